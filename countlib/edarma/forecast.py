"""Best linear prediction: of the next values, and of the projection behind the observed ones."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from countlib.core.errors import EstimationWarning, warn
from countlib.core.figures import axes_or_new
from countlib.core.future import future_index
from countlib.core.options import Array, check_alpha, check_integer, check_number
from countlib.diagnostics._panels import draw_forecast
from countlib.edarma import _kernels
from countlib.edarma._estimate import filtered
from countlib.edarma._margins import Margin
from countlib.edarma.process import omega, total_weight

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from countlib.edarma.model import EDARMA

_MAX_STEPS = 10_000
# The least forecast of a series that cannot be negative, as a share of its mean.
_FLOOR = 0.01


class EDARMAForecast:
    """Forecasts from the equivalent ARMA, with intervals on the margin's support.

    The exact distribution of the next value has no closed form. Quantiles come from a member of
    the margin's family with the forecast's mean and variance, so their level is approximate, and
    they ignore the error in the estimates. For counts that member is negative binomial, Poisson
    or binomial, as the variance requires; above a Tweedie power of 2 it is the gamma or the
    inverse Gaussian, whichever is nearer.

    Examples
    --------
    >>> import countlib as cl
    >>> forecast = cl.EDARMA(cl.datasets.load_seizures()["seizures"]).fit().forecast(2)
    >>> forecast.conf_int(alpha=0.1)
         lower  upper
    day
    205      0      1
    206      0      1
    """

    def __init__(
        self, past: pd.Series, index: pd.Index, mean: Array, variance: Array, margin: Margin
    ) -> None:
        self._past, self._index, self._margin = past, index, margin
        self._mean, self._variance = mean, variance

    @property
    def mean(self) -> pd.Series:
        """The best linear forecasts."""
        return pd.Series(self._mean, index=self._index, name="mean", copy=True)

    @property
    def variance(self) -> pd.Series:
        """Their mean squared errors; if the margin cannot be negative, times forecast/X̄."""
        return pd.Series(self._variance, index=self._index, name="variance", copy=True)

    def quantile(self, q: float = 0.5) -> pd.Series:
        """Return the least value at each step whose cumulative probability reaches `q`."""
        q = check_number("q", q, above=0, below=1)
        values = self._margin.quantile(q, self._mean, self._variance)
        return pd.Series(values, self._index, np.int64 if self._margin.counts else float, q)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return prediction intervals, ends included, with about `alpha`/2 or less on each side."""
        tail = check_alpha(alpha) / 2
        return pd.DataFrame({"lower": self.quantile(tail), "upper": self.quantile(1 - tail)})

    def plot(self, ax: "Axes | None" = None, *, alpha: float = 0.05, history: int = 60) -> "Axes":
        """Draw the last `history` values, the forecast mean and its intervals at 1 − `alpha`."""
        ax = axes_or_new(ax)
        draw_forecast(ax, self._past, self.mean, self.conf_int(alpha), alpha, history)
        return ax

    def __repr__(self) -> str:
        table = pd.concat([self.mean, self.conf_int()], axis=1)
        return f"ED ARMA forecast, with 95% intervals\n{table}"


def make_forecast(model: "EDARMA", ar: Array, bands: Array, steps: int) -> EDARMAForecast:
    """Carry the innovations algorithm past the end of the series."""
    from scipy.signal import lfilter, lfiltic

    steps = check_integer("steps", steps, minimum=1, maximum=_MAX_STEPS)
    z, m, phi = model._z, len(bands) - 1, np.r_[1.0, -ar]
    errors = filtered(z, ar, bands)[0]
    lower, variances = _kernels.factor(ar, bands, len(z) + steps + m, 0)
    rows = np.minimum(len(z) + np.arange(steps + m), len(variances) - 1)
    lower, variances = lower[rows], variances[rows]

    known, squared = np.zeros(steps), np.zeros(steps)
    for h in range(min(steps, m)):
        known[h] = lower[h, h:] @ errors[::-1][: m - h]
    for h in range(steps):  # Each future innovation spreads through χ, and then through φ.
        pulse = np.r_[1.0, lower[h + 1 : h + m + 1].diagonal(), np.zeros(steps)][: steps - h]
        squared[h:] += variances[h] * lfilter([1.0], phi, pulse) ** 2
    ahead = lfilter([1.0], phi, known, zi=lfiltic([1.0], phi, z[::-1]))[0] if len(ar) else known
    mean, variance = model._mean + ahead * model._variance**0.5, squared * model._variance

    if model._margin.power >= 1:
        if (low := mean < _FLOOR * model._mean).any():
            warn(
                f"The linear forecast at step {low.argmax() + 1} is negative or nearly so, and is "
                f"raised to {_FLOOR:.0%} of the mean. Try a lower order, or constrained=True.",
                EstimationWarning,
            )
            mean[low] = _FLOOR * model._mean
        # Thinning adds more noise to large shocks. This scaling keeps the average variance.
        variance *= mean / model._mean
    past = pd.Series(model._y.values, index=model._y.labels, name=model._y.name)
    return EDARMAForecast(past, future_index(past.index, steps), mean, variance, model._margin)


def smooth(z: Array, ar: Array, ma: Array) -> Array:
    """Return σ_δ² Σ⁻¹z, the best linear estimate of the residual process, in O(n) time.

    If A maps z to (z_1, ..., z_p, φ(B)z_(p+1), ...), then Σ⁻¹ = A′L′⁻¹D⁻¹L⁻¹A.
    """
    from scipy.linalg import solve_banded

    nobs, p, bands = len(z), len(ar), _kernels.thinned_bands(ar, ma)
    errors, variances = filtered(z, ar, bands)
    lower = _kernels.factor(ar, bands, nobs, 0)[0]
    lower = lower[np.minimum(np.arange(nobs), len(lower) - 1)]
    upper = np.vstack([lower.T[::-1], np.ones(nobs)])
    solved = solve_banded((0, len(bands) - 1), upper, errors / variances)
    result = solved.copy()
    for lag, coefficient in enumerate(ar, 1):
        result[p - lag : nobs - lag] -= coefficient * solved[p:]
    return (1 - omega(ar, ma)) * total_weight(ar, ma) * result
