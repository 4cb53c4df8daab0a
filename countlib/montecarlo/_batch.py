"""Run a range of replications in this process, under conditions that are the same everywhere."""

import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from countlib.core.errors import ConvergenceWarning, DataError

Replication: TypeAlias = Callable[[np.random.Generator], Mapping[str, Any]]
Values: TypeAlias = dict[str, NDArray[Any]]

# What an unlucky sample can cause. Any other exception is a mistake in the function.
_FAILURES = (DataError, ArithmeticError, np.linalg.LinAlgError)

# Warning filters and BLAS limits belong to the whole process. Were two threads of one Dask worker
# to run batches at once, a warning could be charged to the wrong replication.
_ONE_BATCH_AT_A_TIME = threading.RLock()

inside_replication: ContextVar[bool] = ContextVar("inside_replication", default=False)


@dataclass
class Batch:
    """What became of some consecutive replications; `values` has a row for each success."""

    succeeded: list[int] = field(default_factory=list)
    values: Values = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    warnings: Counter[str] = field(default_factory=Counter)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each result in one replication."""
        return {name: array.shape[1:] for name, array in self.values.items()}


def run_batch(function: Replication, entropy: list[int], numbers: range) -> Batch:
    """Run the replications with these numbers, each on the stream that its number selects."""
    batch = Batch()
    rows: list[Values] = []
    expected: dict[str, tuple[int, ...]] = {}
    with _standard_conditions():
        for number in numbers:
            rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(number,)))
            try:
                outcome, categories = _attempt(function, rng)
            except Exception as error:
                error.add_note(f"Raised in replication {number} (the first is number 0).")
                raise
            if categories:
                batch.warnings.update(categories)
            if isinstance(outcome, str):
                batch.failures[number] = outcome
                continue
            shapes = {name: array.shape for name, array in outcome.items()}
            if rows:
                check_same_shapes(batch.succeeded[0], expected, number, shapes)
            else:
                expected = shapes
            rows.append(outcome)
            batch.succeeded.append(number)
    batch.values = {name: np.array([row[name] for row in rows]) for name in expected}
    return batch


def check_same_shapes(
    first: int,
    expected: Mapping[str, tuple[int, ...]],
    number: int,
    shapes: Mapping[str, tuple[int, ...]],
) -> None:
    """Raise unless replication `number` returned the names and shapes of replication `first`."""
    if shapes != expected:
        raise ValueError(
            "Every replication must return the same names and shapes, but "
            f"replication {first} returned {expected} and replication {number} returned {shapes}."
        )


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> Any:
    """Find the loaded BLAS libraries. That is slow, so do it only when `modules` has changed."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _standard_conditions() -> Iterator[None]:
    """Give the caller's process and every worker one BLAS thread and NumPy's default errors."""
    # SciPy brings a BLAS of its own, and only a library that is already loaded can be limited.
    import scipy.linalg  # noqa: F401

    with (
        _ONE_BATCH_AT_A_TIME,
        _thread_pools(len(sys.modules)).limit(limits=1),
        np.errstate(all="warn", under="ignore"),
    ):
        token = inside_replication.set(True)
        try:
            yield
        finally:
            inside_replication.reset(token)


def _attempt(function: Replication, rng: np.random.Generator) -> tuple[Values | str, set[str]]:
    """Return one replication's results or the cause of its failure, and its kinds of warning."""
    causes, categories = [], set()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = function(rng)
        except _FAILURES as error:
            causes.append(f"{type(error).__name__}: {error}")
    for warning in caught:
        if issubclass(warning.category, ConvergenceWarning):
            causes.append(f"{warning.category.__name__}: {warning.message}")
        else:
            categories.add(warning.category.__name__)
    return causes[0] if causes else _as_arrays(result), categories


def _as_arrays(result: object) -> Values:
    """Copy what a replication returned, as the function may fill the same array again."""
    if not isinstance(result, Mapping):
        raise TypeError(
            "The function must return a mapping from names to numbers or arrays, "
            f"such as {{'mean': 0.3}}, not {type(result).__name__}."
        )
    if not result:
        raise ValueError("The function returned an empty mapping, so there is nothing to study.")
    values = {}
    for name, value in result.items():
        if not isinstance(name, str):
            raise TypeError(f"The names of results must be strings, not {name!r}.")
        try:
            values[name] = np.array(value)
        except ValueError as error:
            raise ValueError(f"The result {name!r} is not a rectangular array.") from error
        if values[name].dtype.kind not in "biuf":
            raise TypeError(
                f"The result {name!r} must hold real numbers or booleans, not {value!r:.80}. "
                "Return NaN for a value that does not exist."
            )
    return values
