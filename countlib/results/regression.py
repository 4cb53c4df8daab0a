"""What every fitted regression offers, whichever model and kind of interval it has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from countlib.core.errors import ConvergenceWarning, DataError, EstimationWarning, warn
from countlib.core.options import Array, check_alpha, check_flag
from countlib.core.waiting import INFERRING, if_slow
from countlib.design.inputs import describe_row
from countlib.design.labels import listed
from countlib.diagnostics._panels import shares_time
from countlib.diagnostics.hypothesis import HypothesisTest
from countlib.glm.links import Link, as_link
from countlib.results._hypotheses import Combination, independent, read_combinations, refuse_values
from countlib.results._inference import Inference
from countlib.results._means import Means
from countlib.results._ratios import exponentiated
from countlib.results.base import COLUMNS, NOT_CONVERGED, Result, warn_contradicted, warn_unbounded
from countlib.results.counterfactual import Counterfactual
from countlib.results.prediction import Prediction


class RegressionResult(Result):
    """A fit whose first parameters are the coefficients of its model's regressors.

    Its contrasts, tests, predictions and counterfactuals all use the kind of interval that its
    `tidy` does.
    """

    @if_slow(INFERRING)
    def contrast(
        self, combinations: Any, alpha: float = 0.05, *, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Estimate linear combinations of the parameters, in rows like those of `tidy`.

        Parameters
        ----------
        combinations : str, dict or list
            Text such as ``"law + 0.5 * trend"``, a mapping from names to weights, a row with a
            weight for each parameter, or a list of any of these. Names are written as `params`
            shows them; one that looks like a number goes between backticks. A combination is
            tested against zero. ``"a - b = 0.1"`` estimates a − b and tests it against 0.1.
        alpha : float
            One minus the level of each interval. Nothing is adjusted for their number.
        exponentiate : bool
            Show rate ratios or odds ratios, as `tidy` does. Only coefficients may then take part.
            What stands after ``=`` stays on the scale of the coefficients.

        Examples
        --------
        >>> import countlib as cl
        >>> formula = "cases ~ trend() + harmonics(12, 2)"
        >>> fit = cl.BlockEL.from_formula(formula, cl.datasets.load_polio()).fit()
        >>> yearly = fit.contrast("trend / 14", exponentiate=True)
        >>> yearly[["estimate", "lower", "upper"]].round(2)
                    estimate  lower  upper
        term
        trend / 14      0.93   0.86   1.05
        """
        alpha, found = check_alpha(alpha), self._combinations(combinations)
        weights = np.array([x.weights for x in found])
        ratio = self._ratio() if check_flag("exponentiate", exponentiate) else None
        used = np.flatnonzero(weights.any(axis=0))
        if ratio and (others := [self._names[j] for j in used if j >= self._ncoefficients]):
            raise ValueError(
                f"Only coefficients of regressors make a {ratio}, and not {listed(others)}. "
                "Leave out exponentiate."
            )
        self._check_usable()
        shifts, targets = np.array([(x.shift, x.target) for x in found]).T
        for x in found if ratio else ():
            if null := x.target + x.shift:
                warn(
                    f"{x.label!r} is a statement about coefficients, so its test is of the {ratio} "
                    f"exp({null:g}). To test a {ratio}, write its logarithm there.",
                    EstimationWarning,
                )
        columns = [
            self._linear_estimates(weights) + shifts,
            self._linear_errors(weights),
            *self._linear_tests(weights, targets),
            *(end + shifts for end in self._linear_bounds(weights, alpha)),
        ]
        labels = pd.Index([x.label for x in found], name="term")
        table = pd.DataFrame(np.column_stack(columns), labels, COLUMNS)
        warn_unbounded(table)
        warn_contradicted(table, targets + shifts, alpha)
        if ratio:
            table = exponentiated(table, np.full(len(table), True))
        return self._annotated(table, ratio)

    @if_slow(INFERRING)
    def wald_test(self, hypothesis: Any) -> HypothesisTest:
        """Test that several combinations, written as for `contrast`, all hold at once.

        The test matches the fit's intervals, so for an empirical likelihood it is the likelihood
        ratio test; its ``name`` says which. A part that follows from the others is not counted.

        Examples
        --------
        >>> import countlib as cl
        >>> formula = "cases ~ trend() + harmonics(12, 2)"
        >>> fit = cl.GLARMA.from_formula(formula, cl.datasets.load_polio(), ar=1).fit()
        >>> fit.wald_test(["cos(12)", "sin(12)"])
        Wald test (null: cos(12) = 0, sin(12) = 0)
        statistic = 13.902, df = 2, p-value = 0.000958
        """
        refuse_values(hypothesis, self._names)
        found = self._combinations(hypothesis)
        self._check_usable()
        kept = independent(found, np.sqrt(self._covariance.diagonal()))
        test = self._joint_test(
            np.array([x.weights for x in kept]),
            np.array([x.target for x in kept]),
            ", ".join(x.hypothesis for x in found),
        )
        notes = [test.note, NOT_CONVERGED * (not self.converged)]
        return replace(test, note=" ".join(filter(None, notes)))

    def predict(
        self, rows: Any = None, *, offset: Any = None, exposure: Any = None, trials: Any = None
    ) -> pd.Series:
        """Return the mean that the regressors give to each of `rows`.

        It is on the scale of the response: it includes the offset and the exposure, and with
        trials it is the expected number of successes. It makes no use of neighbouring counts. So
        for `GLARMA` it is the regression with the serial term at zero, whereas ``fittedvalues``
        and ``forecast`` follow the counts that came before.

        Parameters
        ----------
        rows : DataFrame or array_like, optional
            The variables of the formula, or else the regressors; the fitted rows by default.
            Dates place the rows in time, for ``trend()``, ``harmonics()`` and ``lag()``. A row
            whose regressors are unknown, such as a lag's first, gets NaN.
        offset, exposure, trials : float, array_like or str, optional
            Their values in `rows`, or the name of a column. By default, the column that the model
            was given. ``exposure=1`` gives rates, and ``trials=1`` probabilities.

        Examples
        --------
        >>> import countlib as cl
        >>> polio = cl.datasets.load_polio()
        >>> fit = cl.LatentPoisson.from_formula("cases ~ trend() + harmonics(12, 2)", polio).fit()
        >>> fit.predict(polio.tail(2)).round(2).tolist()
        [1.54, 1.41]
        """
        built = self.model._rows(rows, offset=offset, exposure=exposure, trials=trials)
        if not self.converged:
            warn(NOT_CONVERGED, ConvergenceWarning)
        return self._means(built)[1]

    def get_prediction(
        self, rows: Any = None, *, offset: Any = None, exposure: Any = None, trials: Any = None
    ) -> Prediction:
        """Return the means of `predict`, which takes the same arguments, with intervals and a plot.

        The intervals are for each mean by itself, and not for a count, which varies far more.
        """
        built = self.model._rows(rows, offset=offset, exposure=exposure, trials=trials)
        self._check_usable()
        observed = self._observed()
        # The data belong in the picture only if the means are on their scale and their axis.
        constant = any(
            np.isscalar(x) and not isinstance(x, str) for x in (offset, exposure, trials)
        )
        shown = not constant and (rows is None or shares_time(observed.index, built.index))
        return Prediction(Inference(self), *self._means(built), observed, shown)

    def counterfactual(self, changes: Mapping[str, Any], *, window: Any = None) -> Counterfactual:
        """Set the fitted means beside those that the same fit gives with some variables changed.

        Parameters
        ----------
        changes : dict
            For each variable to change, its new value or values, such as ``{"law": 0}``. Every
            term that uses it follows, lags and interactions included.
        window : slice or array_like of bool, optional
            The rows over which to total: labels, as in ``slice("1983-02", "1983-12")``, with both
            ends included, or a truth value for each row. By default, the rows whose mean the
            change alters, so that for a law the ratio is its rate ratio.

        Examples
        --------
        >>> import countlib as cl
        >>> formula = "drivers_killed ~ law + trend() + harmonics(12, 2)"
        >>> fit = cl.LatentPoisson.from_formula(formula, cl.datasets.load_seatbelts()).fit()
        >>> fit.counterfactual({"law": 0}).tidy()["estimate"].round(2).to_dict()
        {'difference': -329.42, 'ratio': 0.88}
        """
        other = self.model._changed_rows(changes)
        self._check_usable()
        inference, observed = Inference(self), self._observed()
        actual, changed = (
            Prediction(inference, *self._means(rows), observed, True)
            for rows in (self.model._rows(), other)
        )
        return Counterfactual(actual, changed, changes, window)

    @property
    def _ncoefficients(self) -> int:
        return len(self.model._design.names)

    def _describe_gaps(self) -> dict[str, str]:
        design = self.model._design
        seen, rows = design.seen, len(design.labels)
        if not self.model._series:
            return (
                {"Gaps": f"{rows - self.nobs} of {rows} rows, left out"} if rows > self.nobs else {}
            )
        if seen.all():
            return {}
        longest = np.diff(np.flatnonzero(np.r_[True, seen, True])).max() - 1
        run = f", up to {longest} in a row" if longest > 1 else ""
        return {"Gaps": f"{np.count_nonzero(~seen)} of {len(seen)} times{run}"}

    def _combinations(self, given: Any) -> list[Combination]:
        """Read the combinations that a user asks about."""
        return read_combinations(given, self._names)

    def _link(self) -> Link:
        return as_link(self._traits().link)

    def _impossible(self, means: Array) -> NDArray[np.bool_]:
        """Mark the means, for one trial each, that the response cannot have."""
        return ~np.isfinite(means)

    def _band_bounds(self, weights: Array, alpha: float) -> tuple[Array, Array]:
        """Do as `_linear_bounds`, for what may be thousands of combinations, all different."""
        return self._linear_bounds(weights, alpha)

    def _band_kind(self, weights: Array) -> str:
        """Name the intervals that `_band_bounds` gives for these combinations."""
        return self._interval_name()

    def _check_usable(self) -> None:
        size = self._ncoefficients
        if not np.isfinite(self._covariance[:size, :size]).all():
            raise DataError(
                "The parameters are not identified, so they have no tests or intervals. Simplify "
                "the model."
            )
        if not self.converged:
            warn(NOT_CONVERGED, ConvergenceWarning)

    def _observed(self) -> pd.Series:
        return self._by_row(self._response.values, self._response.name)

    def _means(self, built: Any) -> tuple[Means, pd.Series]:
        means = Means.of(built, self._link())
        values = means.per_trial(self._params[: self._ncoefficients])
        bad = means.known.copy()
        bad[bad] = self._impossible(values[bad])
        if bad.any():
            first = int(bad.argmax())
            warn(
                f"The model gives an impossible mean ({values[first]:g}) at "
                f"{describe_row(built.index, first)}, and in {bad.sum()} of the rows in all. Their "
                "regressors or offset lie too far from the data for this link.",
                EstimationWarning,
            )
        return means, pd.Series(means.sizes * values, built.index, name="mean")
