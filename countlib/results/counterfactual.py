"""What a fit says would have happened, had some variables been otherwise."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from countlib.core.errors import DataError, EstimationWarning, warn
from countlib.core.options import Array, check_alpha
from countlib.core.waiting import INFERRING, if_slow
from countlib.design.time_axis import time_axis
from countlib.diagnostics._axes import axes_or_new
from countlib.diagnostics._panels import draw_mean, draw_observed, finish_series
from countlib.results._totals import Totals
from countlib.results.base import COLUMNS, warn_contradicted, warn_unbounded
from countlib.results.prediction import Prediction
from countlib.results.summary import Summary, with_headings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Mask = NDArray[np.bool_]
# The difference and the ratio of equal totals.
_EQUAL = np.array([0.0, 1.0])


class Counterfactual:
    """What a regression's ``counterfactual`` returns. It prints as its `summary`.

    It compares two totals of fitted means over the rows of its `window`. A row whose count is
    missing has a mean, and counts like any other. A row whose regressors are unknown has none,
    and a date that the data skip is no row, so neither is in the totals.

    The intervals are for the expected totals, if the model is right. They leave out the chance
    variation of the counts themselves, and they cannot tell a cause from a coincidence in time.
    """

    def __init__(
        self, actual: Prediction, changed: Prediction, changes: Mapping[str, Any], window: Any
    ) -> None:
        self._actual, self._changed, self._inference = actual, changed, actual._inference
        self._label = ", ".join(
            f"{name} = {value!s}" if np.isscalar(value) else f"other values of {name}"
            for name, value in changes.items()
        )
        one, other = actual._means, changed._means.snapped(actual._means)
        usable = one.known & other.known
        self._altered = usable & (
            (one.X != other.X).any(axis=1)
            | (one.offset != other.offset)
            | (one.sizes != other.sizes)
        )
        self._chosen = window is not None
        wanted = _read_window(window, actual._mean.index) if self._chosen else self._altered
        self._rows = wanted & usable
        self._unknown = int((~usable & wanted if self._chosen else ~usable).sum())
        if not (self._rows & self._altered).any():
            raise DataError(
                f"With {self._label}, no mean {'in the window ' * self._chosen}differs from the "
                "fitted one, so there is nothing to compare. Give a value that the data do not "
                f"already have{', or another window' * self._chosen}."
            )
        if not (actual._usable & changed._usable)[self._rows].all():
            raise DataError(
                f"With {self._label}, some rows have no finite mean, so there is no total. Choose "
                "values nearer to those in the data."
            )
        beta, covariance = self._inference.beta, self._inference.covariance
        self._totals = Totals(one.take(self._rows), other.take(self._rows), beta, covariance)
        self._tables: dict[float, pd.DataFrame] = {}

    @property
    def mean(self) -> pd.Series:
        """The mean of each of the data's rows under the change."""
        return self._changed.mean

    @property
    def window(self) -> pd.Index:
        """The labels of the rows that the totals cover."""
        return self._actual._mean.index[self._rows]

    @property
    def totals(self) -> pd.Series:
        """The ``fitted`` and the ``counterfactual`` total of the means over the `window`."""
        totals = self._totals.both(self._inference.beta)[0]
        return pd.Series(totals, ["fitted", "counterfactual"], name="total")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return an interval for each row's `mean`, as a prediction does."""
        return self._changed.conf_int(alpha)

    @if_slow(INFERRING)
    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the ``difference`` and the ``ratio`` of the `totals`, in rows like a fit's.

        The difference is the fitted total less the counterfactual one, so events averted are
        negative. The ratio is the fitted total over the counterfactual one. Both rows carry the
        one test, that the totals are equal. Standard errors are by the delta method.

        An interval is the range of values over the coefficients' confidence region, whose size
        is set by the fit's own kind of interval. So it need not be symmetric, and for a step
        under the log link the ratio's is exactly that of the step's rate ratio.
        """
        if (alpha := check_alpha(alpha)) not in self._tables:
            with np.errstate(all="ignore"):
                self._tables[alpha] = self._table(alpha)
        table = self._tables[alpha].copy()
        if np.isnan(table.loc["ratio", "estimate"]):
            warn("The totals are not both positive, so they have no ratio.", EstimationWarning)
        warn_unbounded(table)
        warn_contradicted(table, _EQUAL, alpha)
        return table

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return `tidy` with the totals and what they cover, as text, or as HTML in a notebook."""
        table, window, inference = self.tidy(alpha), self.window, self._inference
        ends = window[[0, -1]].to_flat_index().astype(str)
        facts = {
            "Rows": f"{len(window)}, from {ends[0]} to {ends[1]}",
            **{f"{name.capitalize()} total": f"{x:,.6g}" for name, x in self.totals.items()},
            "Interval": inference.interval,
            "Statistic": inference.statistic,
        }
        scope = "of the window" if self._chosen else "whose mean the change alters"
        notes = [
            *inference.notes,
            "The difference is the fitted total less the counterfactual one, and the ratio is the "
            f"first over the second. Both cover the rows {scope}.",
        ]
        if gaps := int(self._actual._observed.isna().to_numpy()[self._rows].sum()):
            notes.append(f"Rows without a count, whose means are in the totals: {gaps}.")
        if self._unknown:
            where = "" if self._chosen else " in the whole series"
            notes.append(f"Rows without a mean{where}, which are left out: {self._unknown}.")
        places = time_axis(self._actual._mean.index, series=False).places
        span = np.arange(places[self._rows].min(), places[self._rows].max())
        if skipped := len(np.setdiff1d(span, places)):
            notes.append(f"Dates that the data skip, which are not in the totals: {skipped}.")
        title = f"The fit against its counterfactual, with {self._label}"
        return Summary(title, facts, with_headings(table, alpha), notes)

    def plot(self, ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Axes":
        """Draw the series, the fitted mean, and the counterfactual with its band at 1 − `alpha`."""
        changed, observed = self._changed, self._actual._observed
        shown = Prediction(
            self._inference, changed._means, changed._mean.where(self._altered), observed, True
        )
        intervals, ax = shown.conf_int(alpha), axes_or_new(ax)
        draw_observed(ax, observed)
        draw_mean(ax, self._actual._mean, "fitted mean", "C0")
        label = f"with {self._label}"
        draw_mean(ax, shown._mean, label, "C1", intervals=intervals, alpha=alpha, style="--")
        finish_series(ax, observed.index, str(observed.name))
        return ax

    def _table(self, alpha: float) -> pd.DataFrame:
        totals, inference = self._totals, self._inference
        upper = partial(inference.upper, alpha=alpha)
        weights, null = totals.equality()
        # A change of the exposure alone can part the totals whatever the coefficients are.
        size = np.abs(weights).max()
        test = inference.test(weights / size, null / size) if size else _certain(null)
        rows: Array = np.full((2, len(COLUMNS)), np.nan)
        positive = (self.totals > 0).all()
        for k, function in enumerate([totals.difference, totals.ratio][: 1 + positive]):
            estimate, gradient = function(inference.beta)
            ends = totals.ends(function, upper, weights, _EQUAL[k], accepted=test[1] > alpha)
            rows[k] = (estimate, inference.error(gradient), *test, *ends)
        rows[1, -2] = max(rows[1, -2], 0.0) if totals.keeps_sign else rows[1, -2]
        table = pd.DataFrame(rows, pd.Index(["difference", "ratio"], name="term"), COLUMNS)
        table.attrs = {"statistic": inference.statistic, "interval": inference.interval}
        return table

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _certain(null: float) -> tuple[float, float]:
    return (0.0, 1.0) if abs(null) < 1e-12 else (np.copysign(np.inf, -null), 0.0)


def _read_window(window: Any, index: pd.Index) -> Mask:
    """Mark the rows that a slice of labels, or a truth value for each row, picks."""
    if isinstance(window, slice):
        try:
            positions = pd.Series(np.arange(len(index)), index).loc[window].to_numpy()
        except (KeyError, TypeError, ValueError):
            raise DataError(
                f"The window from {window.start!r} to {window.stop!r} does not fit the rows' "
                f"labels, which run from {index[0]} to {index[-1]}. Use labels like those."
            ) from None
        return np.isin(np.arange(len(index)), positions)
    mask = np.asarray(window)
    if mask.dtype != bool or mask.shape != (len(index),):
        raise ValueError(
            "window must be a slice of the rows' labels, such as slice('1983-02', '1983-12'), or "
            f"True or False for each of the {len(index)} rows."
        )
    if isinstance(window, pd.Series) and not (
        window.index.equals(index) or isinstance(window.index, pd.RangeIndex)
    ):
        raise DataError("window's labels are not those of the fitted rows. Pass it in their order.")
    return mask
