"""The model: check a series, and fit it."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from countlib.core.errors import ConvergenceWarning, DataError, EstimationWarning, warn
from countlib.core.inputs import Column, as_column, check_time_order, describe_row
from countlib.core.options import check_integer, check_lag, check_option
from countlib.edarma._estimate import Settings, estimate
from countlib.edarma._margins import make_margin
from countlib.edarma.process import decay
from countlib.edarma.results import EDARMAResult

_MAX_ORDER = 24
# A root this near the unit circle counts as on it.
_EDGE = 0.9998
# A constrained fit whose variance misses the sample's by this factor is reported.
_ASTRAY = 3


class EDARMA:
    """A stationary ARMA(p, q) model with a chosen margin, after Song and Feng (2005).

    Each value is a sum of thinned past shocks, eq. (8). The model suits counts and positive series
    with no trend, no season and no regressors, whose autocorrelations are not negative.

    Parameters
    ----------
    y : array_like
        The series, in time order and without gaps.
    order : (int, int)
        The orders p and q, each at most 24.
    margin : {"poisson", "negative_binomial", "gamma", "inverse_gaussian", "normal", "tweedie"}
        It sets the support, the meaning of the dispersion and the shape of forecast intervals.
        The estimates of φ and ψ use only second moments, and are the same for every margin.
    power : float, optional
        For ``margin="tweedie"``, the r of the variance function μ^r: at most 0, or at least 1.

    Examples
    --------
    >>> import countlib as cl
    >>> fit = EDARMA(cl.datasets.load_seizures()["seizures"], order=(1, 0)).fit()
    >>> fit.params.round(3).to_dict()
    {'mean': 0.662, 'ar.L1': 0.951, 'dispersion': 1.388}
    >>> round(fit.omega, 3), round(fit.arma.innovation_variance, 3)
    (0.512, 1.189)
    """

    def __init__(
        self,
        y: Any,
        order: tuple[int, int] = (1, 0),
        *,
        margin: str = "poisson",
        power: float | None = None,
    ) -> None:
        self.order = check_order("order", order)
        self._margin = make_margin(margin, power)
        self.margin, self.power = margin, power
        self._y = as_column(y, "y")
        _refuse_gaps(self._y)
        self._margin.check_support(self._y)
        values, name = self._y.values, self._y.name
        if values.min() == values.max():
            raise DataError(
                f"{name!r} is constant at {values[0]:g}, so it has no autocorrelation to estimate."
            )
        with np.errstate(all="ignore"):
            self._mean = float(values.mean())
            self._z = values - self._mean
            self._variance = float(self._z @ self._z) / len(values)
            scales = self._variance, self._margin.unit_variance(self._mean)
        if not all(1e-150 < scale < 1e150 for scale in scales):
            raise DataError(f"{name!r} is too large or too small to square. Change its units.")
        self._z /= self._variance**0.5

    def fit(
        self,
        method: str = "ql",
        *,
        likelihood: str = "exact",
        constrained: bool = False,
        starts: int | None = None,
        max_iter: int = 200,
        max_lag: int | None = None,
    ) -> EDARMAResult:
        """Estimate the coefficients and the dispersion; the mean is the sample mean.

        An estimate that no thinned process can have is returned as it is, with an
        `EstimationWarning` and ``valid=False``.

        Parameters
        ----------
        method : {"ql", "yw1", "yw2"}
            Quasi-likelihood, eq. (15), or for an AR(p) the Yule–Walker estimator of eq. (17) or
            (18). YW1 matches the autocorrelations at lags 1 to p; if two solutions do, the next p
            lags choose. YW2 uses only the ratios of those at lags 1 to 2p.
        likelihood : {"exact", "conditional"}
            The conditional one, as in S-Plus, is that of φ(B)Z_t for t > p. It covers fewer values
            as p grows, so compare orders by `select_order`.
        constrained : bool
            By default the fit is the paper's: a free ARMA(p, max(p, q)), from which ψ is recovered
            as the nearest match. If True it is made directly in φ, ψ and the dispersion, with
            every weight held in [0, 1].
        starts : int, optional
            How many starting points to search from. The default grows with the order, and fits
            of lower orders add more. No search is sure to find the highest mode. With 1, the free
            fit starts from white noise alone.
        max_iter : int
            The most iterations from each start.
        max_lag : int, optional
            The last lag in the long-run covariance behind the standard errors; √n by default.
        """
        check_option("method", method, ("ql", "yw1", "yw2"))
        skip = self.order[0] if is_conditional(likelihood) else 0
        if method != "ql" and (likelihood != "exact" or constrained or starts is not None):
            raise ValueError('likelihood, constrained and starts belong to method="ql".')
        if method != "ql" and self.order[1]:
            raise ValueError('Yule–Walker fits an AR(p) only. For MA terms use method="ql".')
        if max_lag is not None:
            max_lag = check_lag("max_lag", max_lag, len(self._z))
        settings = self._settings(method, self.order, constrained, skip, starts, max_iter)
        fit = EDARMAResult(self, settings, estimate(self._z, settings), max_lag)
        if not fit.converged:
            message = f"The search for the maximum stopped short (max_iter={max_iter})."
            warn(f"{message} Raise max_iter, or lower the order.", ConvergenceWarning)
        for remark in _remarks(fit):
            warn(remark, EstimationWarning)
        return fit

    def _settings(
        self,
        method: str,
        order: tuple[int, int],
        constrained: bool,
        skip: int,
        starts: int | None,
        max_iter: int,
    ) -> Settings:
        """Check the effort asked for, and that the series is long enough for the order."""
        starts = None if starts is None else check_integer("starts", starts, minimum=1)
        max_iter = check_integer("max_iter", max_iter, minimum=1)
        settings = Settings(method, order, bool(constrained), skip, starts, max_iter)
        if len(self._z) < (needed := 3 * (settings.terms + 2)):
            raise DataError(
                f"{self._y.name!r} is too short for order {order}: it has {len(self._z)} values, "
                f"and {settings.terms + 2} parameters need at least {needed}. Lower the order."
            )
        return settings

    def __repr__(self) -> str:
        return f"<EDARMA{self.order}: {self._margin.label} margin, {len(self._z)} observations>"


def check_order(name: str, order: Any) -> tuple[int, int]:
    """Return a pair of orders."""
    try:
        p, q = order
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (p, q), such as (1, 0), not {order!r}.") from None
    bounds = {"minimum": 0, "maximum": _MAX_ORDER}
    return check_integer(f"p of {name}", p, **bounds), check_integer(f"q of {name}", q, **bounds)


def is_conditional(likelihood: str) -> bool:
    """Check the kind of likelihood, and say if it is the conditional one."""
    return check_option("likelihood", likelihood, ("exact", "conditional")) == "conditional"


def _refuse_gaps(y: Column) -> None:
    """Refuse labels that skip: the whole model is about which values are neighbours."""
    index = y.index
    if index is None or (isinstance(index, pd.RangeIndex) and index.step > 0) or len(index) < 2:
        return
    index = _as_dates(index)
    remedy = "Fill the gap, or analyse a stretch without one; an array is taken as evenly spaced."
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        with warnings.catch_warnings():
            warnings.simplefilter("error", EstimationWarning)
            try:
                return check_time_order(index)
            except EstimationWarning:
                steps = _date_steps(index)
    elif index.dtype.kind in "iufm" and not index.hasnans:
        rounded = index.dtype.kind == "f"
        steps = np.diff(index.to_numpy(dtype=float if rounded else np.int64))
        # Decimal years step unevenly, with the lengths of the months, but a gap doubles a step.
        if 0 < steps.max() <= (1.5 if rounded else 1) * steps.min():
            return
        if steps.min() <= 0:
            place = describe_row(index, int(steps.argmin()) + 1)
            raise DataError(
                f"The index of {y.name!r} is repeated or out of order at {place}. Sort the rows by "
                "time, or pass an array if they are already in order."
            )
    else:
        return
    place = describe_row(index, int(steps.argmax()) + 1)
    raise DataError(f"{y.name!r} has a gap in time before {place}. {remedy}")


def _as_dates(index: pd.Index) -> pd.Index:
    """Read date objects and ISO 8601 text as dates, and leave other labels as they are."""
    if index.inferred_type in ("date", "string"):
        with suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601")
    return index


def _date_steps(index: pd.DatetimeIndex | pd.PeriodIndex) -> NDArray[np.int64]:
    """Return the steps between dates; in a series of working days, a weekend is no gap."""
    if isinstance(index, pd.DatetimeIndex) and index.day_of_week.max() < 5:
        days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
        if (steps := np.busday_count(days[:-1], days[1:])).min() == 1 < steps.max():
            return steps
    return np.diff(index.asi8)


def _remarks(fit: EDARMAResult) -> list[str]:
    """Say what is out of range in an estimate."""
    remarks, chi = [], fit._estimate.chi
    if fit._fault:
        remedy = 'method="ql" with constrained=True stays in range.'
        remarks.append(f"The estimates are outside the valid range: {fit._fault}. {remedy}")
    if fit._settings.method == "ql" and decay(fit.ar) > _EDGE:
        remarks.append(
            "A root of φ(z) is on the unit circle, or nearly, so the fitted variance and the "
            "standard errors are unreliable. Look for a trend or a cycle, or lower the order."
        )
    elif chi is not None and decay(-chi) > _EDGE:
        remarks.append(
            "A root of the equivalent ARMA's χ(z) is on the unit circle, so the standard errors "
            "are unreliable. Try a lower order, or constrained=True."
        )
    ratio = fit._estimate.variance
    if fit._settings.constrained and not 1 / _ASTRAY < ratio < _ASTRAY:
        remarks.append(
            f"The fitted variance is {ratio:.2g} times the sample variance, so a thinned process "
            "of this order may not suit the series. Look for a trend, and run constraint_test()."
        )
    if fit.dispersion <= 0:
        remarks.append(
            "The fitted variance is not above the mean, so the negative binomial's dispersion "
            'is not positive. Use margin="poisson".'
        )
    return remarks
