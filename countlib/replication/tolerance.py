"""The one rule that decides whether our number reproduces a printed one."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from countlib.core.options import Array, check_integer, check_option

_CENTRAL = (0.0005, 0.9995)
_RESAMPLES = 10_000


@dataclass(frozen=True)
class Simulated:
    """Our estimate from a simulation, and the range that a study of the paper's size gives."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value


def simulated(draws: ArrayLike, statistic: str, *, size: int) -> Simulated | list[Simulated]:
    """Summarise replications as the paper did, with the range that its own study could give.

    We resample `size` of our replications 10,000 times, and keep the central 99.9% of the
    statistic. The resampling has a fixed seed: the same draws always give the same range.

    Parameters
    ----------
    draws : array_like
        One value, or one row of values, for each replication. NaN marks a replication that the
        paper leaves out of this statistic; it still counts towards `size`.
    statistic : {"mean", "sd", "count"}
        ``"count"`` is the number of true values that `size` replications hold.
    size : int
        The number of replications in the paper.

    Returns
    -------
    Simulated or list of Simulated
        One for each column of `draws`, to be passed to `Page.compare`.

    Examples
    --------
    >>> tosses = np.arange(10_000) % 2
    >>> heads = simulated(tosses, "count", size=100)
    >>> heads.value, 30 < heads.low < 36, 64 < heads.high < 70
    (50.0, True, True)
    """
    check_option("statistic", statistic, ("mean", "sd", "count"))
    size = check_integer("size", size, minimum=2)
    values = np.asarray(draws, dtype=float)
    if values.ndim not in (1, 2) or len(values) < 2 or np.isinf(values).any():
        raise ValueError(
            "draws needs a finite value, or a row of them, for 2 or more replications."
        )
    columns = values.reshape(len(values), -1)
    picks = np.random.default_rng(0).integers(len(values), size=_RESAMPLES * size, dtype=np.int32)
    studies = sparse.csr_array(
        (np.ones(picks.size), picks, np.arange(_RESAMPLES + 1) * size),
        shape=(_RESAMPLES, len(values)),
    )
    ours = _summarise(np.ones((1, len(values))), columns, statistic, size)[0]
    low, high = np.nanquantile(_summarise(studies, columns, statistic, size), _CENTRAL, axis=0)
    results = [Simulated(*map(float, each)) for each in zip(ours, low, high, strict=True)]
    return results if values.ndim == 2 else results[0]


def _summarise(
    studies: Array | sparse.csr_array, values: Array, statistic: str, size: int
) -> Array:
    """Compute the statistic for each study, a row that says how often it holds each replication."""
    kept = ~np.isnan(values)
    if statistic == "count":
        return size * (studies @ np.where(kept, values, 0.0)) / studies.sum(axis=1)[:, None]
    centre = np.nanmedian(values, axis=0)
    shifted = np.where(kept, values - centre, 0.0)
    count, total, squares = np.hsplit(studies @ np.hstack([kept, shifted, shifted**2]), 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        if statistic == "mean":
            return centre + total / count
        return np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))


def agrees(printed: str, ours: float | Simulated) -> bool:
    """Apply the rule: one unit of the last digit, or a simulation's range plus rounding."""
    number, unit = float(printed), _unit(printed)
    if isinstance(ours, Simulated):
        return ours.low - unit / 2 <= number <= ours.high + unit / 2
    # The excess only absorbs binary rounding, for a gap of exactly one unit.
    return bool(abs(ours - number) <= unit * (1 + 1e-9))


def describe_tolerance(printed: str, ours: float | Simulated) -> str:
    """Say in figures what `agrees` allows."""
    unit = _unit(printed)
    if isinstance(ours, Simulated):
        return f"{like(printed, ours.low - unit / 2)} to {like(printed, ours.high + unit / 2)}"
    return f"±{unit:.0e}" if "e" in printed else f"±{unit:.{max(-_exponent(printed), 0)}f}"


def like(printed: str, value: float) -> str:
    """Write `value` in the style of a printed number, with one digit more."""
    if "e" in printed:
        return f"{value:.{len(Decimal(printed).as_tuple().digits)}e}"
    return f"{value:z.{1 - _exponent(printed)}f}"


def _exponent(printed: str) -> int:
    return int(Decimal(printed).as_tuple().exponent)


def _unit(printed: str) -> float:
    return 10.0 ** _exponent(printed)
