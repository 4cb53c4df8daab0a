"""Fit one awkward series, and say how that ended.

Each model has a module here, named like its package, with two functions:

``fit(case, rng)``
    Fits the model with options drawn from `rng`, and returns the result.
``verify(case, fit)``
    Raises AssertionError unless a fit that says it converged is at a solution, judged by code
    that shares nothing with the solver. An interval whose end the library itself doubts cannot be
    judged: see `undoubted`.
"""

import importlib
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import countlib as cl
from benchmarks.sweep.doubt import DoubtError
from benchmarks.sweep.series import awkward

#: Every ending but the last is acceptable.
ENDINGS = ("verified", "verified, with a warning", "in doubt", "not converged", "refused", "wrong")


@dataclass(frozen=True)
class Outcome:
    """How the fit of a series ended, with the error or the warnings that it gave."""

    number: int
    kind: str
    ending: str
    message: str


def _is_whole(table: pd.DataFrame) -> bool:
    """Say whether every entry is finite, apart from the two that are documented to reach +inf.

    Those are an empirical likelihood's statistic outside the hull, and the upper end for a negative
    binomial shape when the Poisson is not rejected.
    """
    may_be_infinite = np.logical_or(
        table.columns == "statistic", np.outer(table.index == "shape", table.columns == "upper")
    )
    values = table.to_numpy(float)
    return bool((np.isfinite(values) | (may_be_infinite & (values == np.inf))).all())


def judge(model: str, number: int) -> Outcome:
    """Fit series `number`, ask for its table of estimates, and verify the solution."""
    case, module = awkward(number), importlib.import_module(f"benchmarks.sweep.{model}")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", cl.CountlibWarning)
            try:
                fit = module.fit(case, np.random.default_rng([1, number]))
                table = fit.tidy()
            except cl.DataError as error:
                return Outcome(number, case.kind, "refused", str(error))
        said = " | ".join(dict.fromkeys(str(warning.message) for warning in caught))
        assert caught or _is_whole(table), "NaN or inf with no warning"
        if not fit.converged:
            categories = {warning.category for warning in caught}
            assert cl.ConvergenceWarning in categories, "no convergence, and no warning of it"
            return Outcome(number, case.kind, "not converged", said)
        module.verify(case, fit)
    except DoubtError as doubt:
        return Outcome(number, case.kind, "in doubt", str(doubt))
    except Exception as error:
        return Outcome(number, case.kind, "wrong", f"{type(error).__name__}: {error}")
    return Outcome(number, case.kind, ENDINGS[bool(caught)], said)
