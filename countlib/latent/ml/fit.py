"""Fit the latent-process model by maximum likelihood."""

from typing import Any

from countlib.core.errors import DataError, warn
from countlib.core.options import check_integer, check_max_iter, check_option
from countlib.core.waiting import FITTING, if_slow
from countlib.latent.ml._estimate import estimate
from countlib.latent.ml._problem import Problem
from countlib.latent.ml.results import LatentMLResult, Settings

# The correction carries order³ numbers through the series, and its error order⁴.
_LARGEST_ORDER = 30


@if_slow(FITTING)
def fit_ml(
    self: Any,
    order: int = 1,
    family: str = "poisson",
    *,
    method: str = "corrected",
    max_iter: int = 200,
) -> LatentMLResult:
    """Fit the regression and a Gaussian autoregression for log ε together, by maximum likelihood.

    The latent factor ε has mean one, so the coefficients mean what those of `fit` do. Both
    methods work on banded matrices, in time and memory proportional to n, and draw no random
    numbers. The likelihood can have several peaks, so the search starts from several processes.
    From order 2 on, a series with little latent variance has a low peak at nearly every frequency,
    and those are not all visited.

    Parameters
    ----------
    order : int
        The order of the autoregression, from 0 (white noise) to 30.
    family : {"poisson", "negative_binomial"}
        The law of a count given ε. The negative binomial's variance is μ + μ²/shape.
    method : {"corrected", "laplace"}
        ``"laplace"`` is Laplace's approximation, as in R's glmmTMB. It is some ten times as fast,
        and good if every count is large; with many zeros its log-likelihood can be out by several
        units. The default refines it by expectation propagation, and then adds a term for the
        skewness. For a few hundred counts that is within 0.05 of the exact log-likelihood, unless
        they are rare and ``log_variance`` is above 4. The error grows in proportion to n, and
        ``llf_error`` gauges it.
    max_iter : int
        The most steps that each search may take.

    Warns
    -----
    EstimationWarning
        If the latent variance is estimated as zero, a root lies on the unit circle, or the shape
        is infinite; if the default method's ``llf_error`` is above 0.05; and if Laplace's is above
        1 at a ``log_variance`` above 4. Also if regular gaps hide the short lags, as when every
        second count is missing; of two processes that then fit alike, the smoother is given.
    ConvergenceWarning
        If no maximum was found.

    Examples
    --------
    >>> import countlib as cl
    >>> formula = "cases ~ trend(scale=1000) + harmonics(12, 2)"
    >>> model = cl.LatentPoisson.from_formula(formula, cl.datasets.load_polio())
    >>> fit = model.fit_ml()
    >>> fit.params[["trend", "ar.L1", "log_variance"]].round(2).tolist()
    [-3.75, 0.66, 0.48]
    >>> print(f"{fit.llf:.2f} {model.fit_ml(method='laplace').llf:.2f}")
    -248.25 -248.14
    """
    settings = Settings(
        check_integer("order", order, minimum=0, maximum=_LARGEST_ORDER),
        check_option("family", family, ("poisson", "negative_binomial")) != "poisson",
        check_option("method", method, ("corrected", "laplace")) != "laplace",
        check_max_iter(max_iter),
    )
    design = self._design
    if taken := [name for name in settings.names if name in design.names]:
        raise DataError(f"A regressor is named {taken[0]!r}, as a parameter is. Rename it.")
    problem = Problem(design.y, design.basis, design.offset, corrected=settings.corrected)
    if problem.nobs <= (size := len(design.names) + len(settings.names)):
        raise DataError(
            f"{problem.nobs} counts are too few for {size} parameters. Use a longer series, fewer "
            "regressors or a lower order."
        )
    found = estimate(problem, settings.order, settings.has_shape, settings.max_iter)
    result = LatentMLResult(self, problem, found, settings)
    for message, category in result._warnings:
        warn(message, category)
    return result
