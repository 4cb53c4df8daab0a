"""The generalised linear model with inference by empirical likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from countlib.core.errors import ConvergenceWarning, DataError, EstimationWarning, warn
from countlib.core.options import check_flag, check_max_iter, check_number, check_option
from countlib.core.waiting import FITTING, if_slow
from countlib.design.formulas import Terms, parse_terms
from countlib.design.inputs import Column, beside, per_row
from countlib.design.matrix import Placed, make_design
from countlib.design.model import RegressionModel
from countlib.el import EmpiricalLikelihood, EstimatingFunction
from countlib.el._events import too_rare
from countlib.elglm._dispersion import DispersionModel, read_dispersion
from countlib.elglm._equations import JointEquations, MeanEquations, Regression
from countlib.elglm._families import checked_response, read_family
from countlib.elglm._parametric import QuasiLikelihood
from countlib.elglm._warnings import FEW_ROWS, check_leverage, effective_rows, why_unsolved
from countlib.elglm.results import ELGLMResult
from countlib.glm.loglinear import MAX_ITER
from countlib.glm.quasi import fit_quasi


class ELGLM(RegressionModel):
    """A generalised linear model whose intervals stay valid when the variance function is wrong.

    The model is g(μ) = Xθ + offset with var(y) = φV(μ), for independent rows. The estimates are
    those of quasi-likelihood; tests and intervals are by empirical likelihood (Kolaczyk 1994).

    Parameters
    ----------
    y, X : array_like
        The response and the regressors. No intercept is added.
    family : str or statsmodels family
        ``"gaussian"``, ``"poisson"``, ``"binomial"``, ``"gamma"``, ``"inverse_gaussian"``,
        ``"tweedie"`` or ``"quasi"``. The last two need `variance`. For a negative binomial of
        known shape, pass statsmodels' family.
    link : str, float or statsmodels link, optional
        ``"identity"``, ``"log"``, ``"sqrt"``, ``"inverse"``, ``"inverse_squared"``, ``"logit"``,
        ``"probit"``, ``"cloglog"``, ``"loglog"``, ``"cauchy"``, or a power of the mean. The default
        is canonical, as in statsmodels; for the last two families it is the log, or the logit
        for a proportion.
    variance : float, str or callable, optional
        A power of the mean; ``"binomial"``; ``"wedderburn"``, which is μ²(1 − μ)²; or a function.
    trials : array_like, optional
        For a binomial response that counts successes. Without it, `y` holds proportions.
    offset : array_like, optional
    dispersion : float, "pearson" or "deviance", optional
        By default, or given a number, φ is not a parameter (§4.1); its value does not affect
        empirical likelihood. Otherwise it is the last parameter, ``"dispersion"``, and is the mean
        of the squared Pearson residuals (eq. 4.2.3) or of the deviances (eq. 4.2.2).
    adjust_df : bool
        Multiply those by n/(n − p), to allow for the p coefficients of the mean (§5.2).
    dispersion_exog : array_like, optional
        Regressors U for a dispersion that varies, h(φ) = Uγ (eq. 4.3.3). Their coefficients are
        named ``"dispersion:..."``. Pearson residuals are used unless `dispersion` says otherwise.
    dispersion_link : str, float or statsmodels link, optional
        The link h; the log by default.
    dispersion_variance : float or callable, optional
        V_D(φ) of eq. (4.3.1), as a power or a function; φ² by default, which gives eq. (4.3.3).
    kurtosis : array_like or "family", optional
        Each response's excess kurtosis ρ₄, or that of the exponential family with this variance
        function, at the fit. Each row of the dispersion model gets the weight 1/(1 + ρ₄/2). That
        is the purpose of eq. (4.3.4), which as printed would bias the estimate.
    exposure : array_like, optional
        Under the log link, the population or the time at risk, to which the mean is proportional.

    Examples
    --------
    >>> import countlib as cl
    >>> data = cl.datasets.load_kyphosis()
    >>> model = ELGLM.from_formula("kyphosis ~ age + number + start", data, family="binomial")
    >>> model.fit().el_test({"age": 0.0})
    Empirical likelihood ratio test (null: age = 0)
    statistic = 4.2898, df = 1, p-value = 0.0383
    """

    _series: ClassVar[bool] = False
    _column_arguments: ClassVar[tuple[str, ...]] = ("offset", "exposure", "trials", "kurtosis")

    def __init__(
        self,
        y: Any,
        X: Any,
        family: Any = "gaussian",
        *,
        link: Any = None,
        variance: Any = None,
        trials: Any = None,
        offset: Any = None,
        dispersion: float | str | None = None,
        adjust_df: bool = False,
        dispersion_exog: Any = None,
        dispersion_link: Any = None,
        dispersion_variance: Any = None,
        kurtosis: Any = None,
        exposure: Any = None,
    ) -> None:
        adjust_df = check_flag("adjust_df", adjust_df)
        self._named = read_family(family, link, variance)
        if exposure is not None and self._named.family.link.name != "log":
            raise ValueError(
                "An exposure multiplies the mean, which needs the log link: pass "
                "family='poisson', or link='log'. For a binomial, pass trials=."
            )
        self._design = design = make_design(y, X, offset, exposure)
        sizes = None if trials is None else beside(design.response, trials, "trials")
        response = checked_response(design, self._named, sizes)
        if sizes is not None:
            self._design = replace(design, parts={**design.parts, "trials": sizes.values})
        weights = np.ones(len(response)) if sizes is None else sizes.values
        self._mean = Regression(response, design.basis, design.offset, weights, self._named.family)
        check_leverage(design.basis, design.response, "the regressors")
        self._known: float | None = None
        self._dispersion: DispersionModel | None = None
        extras = (dispersion_link, dispersion_variance, kurtosis)
        if dispersion_exog is None:
            if any(extra is not None for extra in extras):
                raise ValueError(
                    "dispersion_link, dispersion_variance and kurtosis describe a dispersion "
                    "model. Give dispersion_exog too, or dispersion_formula with a formula."
                )
        elif dispersion is None:
            dispersion = "pearson"
        if isinstance(dispersion, str) or dispersion_exog is not None:
            measure = check_option("dispersion", dispersion, ["pearson", "deviance"])
            self._dispersion = read_dispersion(
                design, self._mean, measure, adjust_df, dispersion_exog, *extras
            )
        elif adjust_df:
            raise ValueError("adjust_df needs dispersion='pearson' or dispersion='deviance'.")
        elif dispersion is not None:
            self._known = check_number("dispersion", dispersion, above=0)
        elif self._named.has_unit_dispersion:
            self._known = 1.0

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        dispersion_formula: str | None = None,
        time: str | Sequence[str] | None = None,
        missing: str = "raise",
        **options: Any,
    ) -> Self:
        """Build the model from a formula, which has an intercept unless it says ``- 1``.

        Parameters
        ----------
        formula : str
            For example ``"cases ~ dose + C(site)"``. A formula runs as Python code, so use none
            that you do not trust.
        data : DataFrame
            From pandas, polars or Arrow, with its rows in any order.
        dispersion_formula : str, optional
            The terms of a dispersion model, such as ``"~ dose"``.
        time : str or list of str, optional
            The column of dates, if they are not the index. It sets ``trend()``, ``harmonics()``
            and ``lag()``; rows may share a date.
        missing : {"raise", "gap"}
            What to do with a row that lacks a value: refuse it, or leave it out of the fit.
        **options
            The model's other arguments. ``exposure``, ``offset``, ``trials`` and ``kurtosis`` may
            name columns.
        """
        if dispersion_formula is not None:
            if options.get("dispersion_exog") is not None:
                raise ValueError("Give dispersion_formula or dispersion_exog, not both.")
            options["dispersion_exog"] = parse_terms(
                dispersion_formula, data, time=time, missing=missing, series=False
            )
        return super().from_formula(formula, data, time=time, missing=missing, **options)

    @classmethod
    def _from_parts(cls, y: Placed, X: pd.DataFrame, terms: Terms, options: dict[str, Any]) -> Self:
        """Leave out the gaps, since independent rows need not keep their places."""
        used = ~np.isnan(y.values)
        if not terms.gaps:
            remedy = "Fill it in, or pass missing='gap' to leave such rows out."
            y.refuse(terms.scope.gap, "a missing value", remedy)
        elif isinstance(exog := options.get("dispersion_exog"), pd.DataFrame) and len(exog) == len(
            X
        ):
            used &= exog.notna().all(axis=1).to_numpy()
        if used.all():
            return cls(y, X, **options)
        by_row = [
            name
            for name in (*cls._column_arguments, "dispersion_exog")
            if np.shape(options.get(name, 0))[:1] == used.shape
        ]
        kept = {x: _some_rows(options[x], used) for x in by_row}
        model = cls(Column(y.values[used], y.name, y.labels[used]), X[used], **options | kept)
        parts = {
            name: per_row(options[name], name, len(used), allow_missing=True).values
            for name in model._design.parts
        }
        rows = np.where(used, used.cumsum() - 1, -1)
        model._design = replace(model._design, parts=parts, axis=y.axis, rows=rows)
        return model

    @if_slow(FITTING)
    def fit(self, *, max_iter: int = MAX_ITER, starts: int | None = None) -> ELGLMResult:
        """Solve the estimating equations. Tests and intervals are computed when asked for.

        Parameters
        ----------
        max_iter : int
            The most steps of Newton's method, up to a million.
        starts : int, optional
            How many starts each profile tries, up to 10,000; see `countlib.el.EmpiricalLikelihood`.

        Warns
        -----
        EstimationWarning
            If a few rows decide a coefficient, or a few events do: all but a few responses are
            zero (or, for proportions, one), in the data or among those that bear on a coefficient.
        ConvergenceWarning
            If the equations were not solved.
        """
        max_iter = check_max_iter(max_iter)
        mean, design, model = self._mean, self._design, self._dispersion
        first = fit_quasi(
            mean.y, mean.basis, mean.offset, mean.family, mean.weights, max_iter=max_iter
        )
        if first.converged and np.abs(first.score.residual).max() <= 1e-13 * np.abs(mean.y).max():
            raise DataError(
                f"The model fits {design.response.name!r} exactly, so no residuals are left from "
                "which to judge the estimates. Check that no regressor is a copy of the response."
            )
        function: EstimatingFunction = MeanEquations(mean)
        start, transform, converged = first.params, design.to_user, first.converged
        with np.errstate(all="ignore"):
            phi = np.full(len(mean.y), self._known or mean.moment_estimate(first))
            others = []
            if model is not None:
                first, second, regression, converged = model.fit(mean, first, max_iter)
                function = JointEquations(
                    mean, regression, model.measure, model.factor, model.constant
                )
                start, phi = np.concatenate([first.params, second.params]), second.score.mean.value
                transform = block_diag(transform, model.to_user)
                others.append(model.likelihood(regression, second))
            scaled = replace(mean, weights=mean.weights / phi)
        parts = [QuasiLikelihood(scaled, first, design.X, design.to_user, design.names), *others]
        if not converged:
            cause = why_unsolved(design, mean.family, first, phi)
            warn(f"The estimating equations were not solved. {cause}", ConvergenceWarning)
            return ELGLMResult(self, parts, phi, None)
        names = [name for part in parts for name in part.names]
        likelihood = EmpiricalLikelihood(
            function, start, names=names, transform=transform, starts=starts
        )
        name, rows = self._weakest()
        if rows < min(FEW_ROWS, len(mean.y) / 4):
            warn(
                f"In effect only {rows:.0f} of the {len(mean.y)} rows decide {name!r}, as with "
                "a small category or an outlying regressor. Its standard error and interval "
                "may be far too small. Merge the category or transform the regressor; or, if "
                "you trust the variance function, use conf_int(method='lr').",
                EstimationWarning,
            )
        elif cause := too_rare(mean.y, design.basis, design.to_user, design.names):
            warn(
                f"{cause} Use fewer regressors or more data; or, if you trust the variance "
                "function, lr_test and conf_int(method='lr').",
                EstimationWarning,
            )
        return ELGLMResult(self, parts, phi, likelihood)

    def _weakest(self) -> tuple[str, float]:
        """Return the coefficient that rests on the fewest rows, and their effective number."""
        design, model = self._design, self._dispersion
        names, rows = design.names, effective_rows(design.basis, design.to_user)
        if model is not None:
            names = [*names, *model.names]
            rows = np.concatenate([rows, effective_rows(model.U @ model.to_user, model.to_user)])
        return names[rows.argmin()], float(rows.min())


def _some_rows(values: Any, used: Any) -> Any:
    return (
        values[used] if isinstance(values, pd.Series | pd.DataFrame) else np.asarray(values)[used]
    )
