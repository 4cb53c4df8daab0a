"""Ask whether the residuals' dependence outlasts the blocks, as a slow swing or as an echo.

Both checks are our own. Their thresholds were set by simulation, so that together they speak for
about one series in twenty whose dependence dies within a block.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.linalg import lapack

from countlib.blockel._kernels import cell_pivots
from countlib.blockel._residuals import Residuals, frequency_bins
from countlib.core.options import Array

# Dependence outlasts the blocks if lags of m or more carry this share of a long sum's variance.
_SHARE = 0.1
# The likelihood ratio statistic that counts as evidence of that.
_EVIDENCE = 1.3
# We look at this many cosines for each separate block. Quicker ones say little of slow swings.
_COSINES = 3
_HEIGHTS = 2.0 ** np.arange(-2, 9)
# An echo is a correlation at least this large, and beyond what chance gives one series in 50.
_ECHO, _CHANCE = 0.1, 0.02


def outlasting(residuals: Residuals, length: int) -> list[str]:
    """Return a caution if the dependence outlasts blocks of this length, or else none."""
    if echo := strongest_echo(residuals.values, length):
        sign = f"their correlation at lag {echo[0]} is {echo[1]:.2f}"
    elif slow_evidence(residuals, length) > _EVIDENCE:
        sign = "they swing more slowly than a block can show"
    else:
        return []
    return [
        f"The residuals' dependence outlasts the blocks of {length}: {sign}. Unless that is "
        "chance, tests and intervals claim too much. Use cl.regress, whose interval allows for "
        "slow and seasonal dependence, or longer blocks if the series has room for them."
    ]


def strongest_echo(values: Array, length: int) -> tuple[int, float] | None:
    """Return the lag, from m to a third of the series, of the largest clear correlation, and it.

    Each sum of products is measured against the root of its own sum of squares. So gaps need no
    allowance, and two outbreaks that happen to lie some lag apart make no echo.
    """
    from scipy import fft

    last = len(values) // 3
    if last < length or not values.any():
        return None
    values = values / np.abs(values).max()
    size = fft.next_fast_len(len(values) + last, real=True)
    power = np.abs(fft.rfft(np.array([values, values**2]), size)) ** 2
    sums, squares = fft.irfft(power, size)[:, : last + 1]
    acf = sums / sums[0]
    # Bartlett's formula: the correlation within a block makes the later ones noisier.
    noise = (1 + 2 * acf[1:length] @ acf[1:length]) * np.maximum(squares, 1e-12 * squares[0])
    # Short periods are the common ones, so they get more of the chance of a false alarm.
    chances = 1 / np.arange(length, last + 1)
    limits = -special.ndtri(_CHANCE * chances / chances.sum()) * np.sqrt(noise[length:])
    echoes = np.where(sums[length:] > limits, acf[length:], 0.0)
    lag = length + int(echoes.argmax())
    return (lag, float(acf[lag])) if echoes.max() >= _ECHO else None


def slow_evidence(residuals: Residuals, length: int) -> float:
    """Return the restricted likelihood ratio statistic for dependence that outlasts the blocks.

    At low frequencies quick dependence looks like white noise. So there we fit white noise plus an
    AR(1), and compare the best fit that outlasts the blocks with the best that does not.
    """
    edges, precisions, determinants, outlasts = _candidates(len(residuals.values), length)
    low = residuals.waves[: edges[-1]]
    # Only the combinations of regressors that are slow can absorb a slow swing.
    slow, turn, failed = lapack.dsygv(low[:, :-1].T @ low[:, :-1], residuals.gram)
    columns = np.column_stack([low[:, :-1] @ turn[:, slow > 0.1], low[:, -1]])
    size = columns.shape[1] - 1
    df_resid = residuals.weight * len(low) - size
    if failed or df_resid < 3:
        return 0.0
    logs = np.log(cell_pivots(columns, edges, precisions))
    deviance = residuals.weight * determinants + logs[:-1].sum(axis=0) + df_resid * logs[-1]
    return float(deviance[~outlasts].min() - deviance[outlasts].min())


@lru_cache(maxsize=32)
def _candidates(nobs: int, length: int) -> tuple[Array, Array, Array, NDArray[np.bool_]]:
    """Return the bins; and each spectrum's inverse, its log determinant, and if it outlasts m."""
    edges, frequency = frequency_bins(min(_COSINES * nobs // length, nobs), nobs, 32)
    rho = np.exp(-1 / np.geomspace(length / 6, nobs, 14))[:, None]
    heights = np.r_[0.0, _HEIGHTS]
    shape = (1 - rho) ** 2 / (1 - 2 * rho * np.cos(frequency) + rho**2)
    spectra = (1 + heights[:, None] * shape[:, None]).reshape(-1, len(frequency))
    beyond = heights / (1 + heights) * 2 * rho**length / (1 + rho)
    determinants = np.log(spectra) @ np.diff(edges)
    return edges, np.ascontiguousarray(1 / spectra.T), determinants, beyond.ravel() > _SHARE
