"""What a `BlockEL` fit tells: tests, intervals, and how far they depend on the blocks."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from countlib import el
from countlib.blockel._plots import draw_diagnostics, draw_sensitivity
from countlib.blockel.blocks import Blocks, check_blocks, lengths_around
from countlib.blockel.bootstrap import ParametricBootstrap, resample
from countlib.blockel.calibration import (
    ANALYTIC,
    CALIBRATIONS,
    Reference,
    Resampled,
    Satterthwaite,
    reference,
    resample_blocks,
)
from countlib.blockel.dispersion import estimate_dispersion
from countlib.blockel.scores import BlockScores
from countlib.core.errors import DataError, EstimationWarning, warn
from countlib.core.glm import MAX_ITER, PoissonFit
from countlib.core.inputs import as_column
from countlib.core.options import Seed, check_alpha, check_integer, check_lag, check_option
from countlib.results import HypothesisTest, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from countlib.blockel.model import BlockEL

_DEFAULT = "satterthwaite"
_FEWEST_DF = 3


class BlockELResult(Result):
    """A fitted `BlockEL`.

    Tests and intervals come from the statistic W of eq. (2) of Wu and Cao (2011), with the other
    coefficients profiled out. Where a method takes a `calibration`, it is one of these.

    ``"satterthwaite"``
        The default. W is divided by its inflation, and referred to an F distribution. Both are
        worked out for the hypothesis and the blocks at hand. They allow for overlap, for a step
        that does not divide the length, for what the fit absorbs, for the correlation that the
        blocks cut off, and for their number.
    ``"bootstrap"``
        W is referred to its values in `replications` series made of randomly chosen blocks of
        rows. This covers about as well, and uses no working model. It is slow, and takes a `seed`.
    ``"chi2"``
        W times n/(qm) is referred to χ². This is right in the limit if the step divides the
        length. In samples of a few hundred it rejects too often.
    ``"unscaled"``
        W itself is referred to χ², as Theorems 3 and 4 are printed. **This is not a valid test
        if the blocks overlap.** It is here to replicate the paper.

    ``bse`` is the sandwich estimate from the blocks, corrected for their overlap alone. It tends
    to be too small, so take intervals from `conf_int`.

    Attributes
    ----------
    model : BlockEL
    block_length, block_step, nblocks : int
        The paper's m, d and q.
    overdispersion : float
        The σ² that was used; zero for the linear variance.

    Examples
    --------
    >>> import countlib as cl
    >>> polio = cl.datasets.load_polio()
    >>> formula = "cases ~ trend(origin=73, scale=1000) + harmonics(12, 2, origin=73)"
    >>> fit = cl.BlockEL.from_formula(formula, polio, block_length=12).fit()
    >>> fit.nblocks, round(fit.dispersion, 2)
    (157, 2.32)
    >>> fit.conf_int(names="trend").round(1)
           lower  upper
    trend  -12.9    5.4
    """

    def __init__(
        self, model: "BlockEL", scores: BlockScores, estimate: PoissonFit, notes: list[str]
    ) -> None:
        design, blocks = scores.design, scores.blocks
        params = design.to_user @ estimate.params
        covariance = design.user_covariance(scores.covariance(estimate.params))
        super().__init__(design.names, params, covariance, blocks.nobs, estimate.converged)
        self.model, self.overdispersion = model, scores.overdispersion
        self.block_length, self.block_step, self.nblocks = blocks.length, blocks.step, blocks.count
        self._design, self._blocks, self._scores = design, blocks, scores
        self._estimate, self._notes = estimate, notes

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means μ̂_t."""
        return pd.Series(self._estimate.mean, index=self._design.index, name="fitted", copy=True)

    @property
    def resid_pearson(self) -> pd.Series:
        """(y − μ̂)/√(μ̂ + σ²μ̂²), which is not divided by √φ."""
        mean = np.maximum(self._estimate.mean, 1e-300)
        values = (self._design.y - mean) / np.sqrt(mean * (1 + self.overdispersion * mean))
        return pd.Series(values, index=self._design.index, name="residual")

    @property
    def dispersion(self) -> float:
        """Remark 1's estimate of φ, Σ(y − μ̂)²/Σμ̂."""
        mean = self._estimate.mean
        return float(((self._design.y - mean) ** 2).sum() / mean.sum())

    @property
    def pvalues(self) -> pd.Series:
        """The p-values of `el_test` for each coefficient being zero."""
        if not self.converged:
            return super().pvalues
        return self._labelled(np.array([test.pvalue for test in self._zero_tests]), "pvalue")

    @cached_property
    def likelihood(self) -> el.EmpiricalLikelihood:
        """The empirical likelihood of the block means. Its statistic is W, which is not scaled."""
        if not self.converged:
            raise DataError("The fit did not converge, so it has no likelihood. Raise max_iter.")
        return self._scores.likelihood(self._estimate.params)

    def el_test(
        self,
        null: Mapping[str, float],
        *,
        calibration: str = _DEFAULT,
        replications: int = 999,
        seed: Seed = None,
    ) -> HypothesisTest:
        """Test that the coefficients in `null`, such as ``{"trend": 0.0}``, have those values.

        The statistic is W after the calibration's scaling. It is infinite if no weights on the
        blocks satisfy the hypothesis, and the test's ``note`` then says so.
        """
        solution = self.likelihood.solve(null)
        law = self._reference(list(null.keys()), calibration, replications, seed)
        notes = [solution.reason or law.describe()]
        if calibration == "unscaled" and self.block_step < self.block_length:
            notes.append("As the blocks overlap, this test rejects a true null far too often.")
        return HypothesisTest(
            "Blockwise empirical likelihood ratio test",
            ", ".join(f"{name} = {value:g}" for name, value in null.items()),
            solution.statistic / law.scale,
            law.df,
            law.pvalue(solution.statistic),
            " ".join(notes),
        )

    def critical_value(
        self,
        names: str | Sequence[str],
        alpha: float = 0.05,
        *,
        calibration: str = _DEFAULT,
        replications: int = 999,
        seed: Seed = None,
    ) -> float:
        """Return the unscaled W above which a joint test of `names` rejects at level `alpha`."""
        alpha = check_alpha(alpha)
        return self._reference(names, calibration, replications, seed).critical(alpha)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        names: str | Sequence[str] | None = None,
        calibration: str = _DEFAULT,
        replications: int = 999,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Return the values that `el_test` accepts, for each coefficient or for those in `names`.

        An end that does not exist is infinite.
        """
        chosen = self._chosen(self._names if names is None else names)
        levels = [
            self.critical_value(
                name, alpha, calibration=calibration, replications=replications, seed=seed
            )
            for name in chosen
        ]
        ends = np.array([self.likelihood.interval(*x) for x in zip(chosen, levels, strict=True)])
        return pd.DataFrame(ends, index=chosen, columns=["lower", "upper"])

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each estimate, with its error, the test that it is zero, and its interval."""
        if self.converged:
            statistics = self._labelled(
                np.array([x.statistic for x in self._zero_tests]), "statistic"
            )
            intervals = self.conf_int(alpha)
        else:
            statistics, intervals = self.tvalues**2, super().conf_int(alpha)
        columns = [self.params, self.bse, statistics, self.pvalues, intervals]
        return pd.concat(columns, axis=1).rename_axis("term")

    def bse_asymptotic(self, acovf: ArrayLike) -> pd.Series:
        """Return the standard errors of Theorem 1, or of Theorem 2 for the quadratic variance.

        They take the counts to be Poisson given a latent process, as §5.1 does, so that
        cov(Y_s, Y_t) = μ_s μ_t γ(s − t), plus μ_t if s = t. They do not use the blocks.

        Parameters
        ----------
        acovf : array_like
            The latent autocovariances γ(0), γ(1), ... Lags that are not given count as zero.
        """
        gamma = as_column(np.atleast_1d(acovf), "acovf").values
        covariance = self._scores.asymptotic_covariance(self._estimate.mean, gamma)
        errors = np.sqrt(self._design.user_covariance(covariance).diagonal())
        return self._labelled(errors, "std_error")

    def bootstrap(
        self, replications: int = 999, *, order: int | None = 1, seed: Seed = None
    ) -> ParametricBootstrap:
        """Simulate series around the fitted means, and fit each with the same blocks and σ² (§5.2).

        Parameters
        ----------
        replications : int
        order : int or None
            The counts are Poisson given a lognormal latent process, whose logarithm is an
            autoregression of this order, matched to the residuals' moments. Order 0 gives
            overdispersed, independent counts. None gives independent Poisson counts. Too low an
            order misses dependence, and makes the errors too small.
        seed : int or Generator, optional
        """
        replications = check_integer("replications", replications, minimum=2)
        order = None if order is None else check_lag("order", order, self.nobs)
        return resample(self._scores, self._estimate.mean, order, replications, seed)

    def dispersion_interval(self, alpha: float = 0.05, *, calibration: str = _DEFAULT) -> pd.Series:
        """Return Remark 2's ``estimate`` of φ, and the ``lower`` and ``upper`` end of its interval.

        The estimate is the blocks' average of (y − μ̂)²/μ̂, and so differs from `dispersion`.
        Squared residuals are very skewed: in a short series the interval tends to lie too low.
        The bootstrap is not offered here.
        """
        if self.model._variance != "linear":
            raise ValueError("φ belongs to variance='linear'. This fit has σ², in overdispersion.")
        params = np.linalg.solve(self._design.to_user, self.likelihood.params)
        return estimate_dispersion(self._scores, params, check_alpha(alpha), calibration)

    def by_block_length(
        self,
        name: str,
        lengths: Iterable[int] | None = None,
        *,
        alpha: float = 0.05,
        calibration: str = _DEFAULT,
    ) -> pd.DataFrame:
        """Refit with other block lengths, and return one coefficient's estimate and interval.

        The step stays the same. By default the `lengths` run from the step to four times this
        fit's length, as far as that leaves enough blocks. The bootstrap is not offered here.
        """
        check_option("calibration", calibration, ANALYTIC)
        size, rows = len(self._names), {}
        for length in lengths_around(self._blocks, size) if lengths is None else lengths:
            m = check_integer("Each of lengths", length)
            check_blocks(m, self.block_step, self.nobs, size)
            fit = self.model._fit_blocks(Blocks(self.nobs, m, self.block_step), MAX_ITER, [])
            ends = fit.conf_int(alpha, names=[name], calibration=calibration).iloc[0]
            rows[m] = fit.params[name], *ends
        if not rows:
            raise ValueError("lengths is empty. Give at least one block length.")
        table = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
        return table.sort_index().rename_axis("block_length")

    def plot_block_length(
        self,
        name: str,
        lengths: Iterable[int] | None = None,
        *,
        alpha: float = 0.05,
        calibration: str = _DEFAULT,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw `by_block_length`, to show how far a conclusion depends on the blocks."""
        table = self.by_block_length(name, lengths, alpha=alpha, calibration=calibration)
        return draw_sensitivity(ax, table, name, self.block_length, alpha)

    def plot_profile(
        self, name: str, alpha: Any = (0.05, 0.01), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one coefficient's W, with the default critical value at each level in `alpha`."""
        return el.plot_profile(self.likelihood, name, self._levels([name], alpha), ax=ax)

    def plot_region(
        self, names: Sequence[str], alpha: Any = (0.05, 0.01), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the joint confidence region of two coefficients at each level in `alpha`."""
        return el.plot_region(self.likelihood, list(names), self._levels(names, alpha), ax=ax)

    def plot_diagnostics(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the fit, its Pearson residuals, and their autocorrelations beside m."""
        residuals = self.resid_pearson.to_numpy()
        return draw_diagnostics(
            fig, self._design, self._estimate.mean, residuals, self.block_length
        )

    def _describe(self) -> tuple[str, dict[str, str], list[str]]:
        model, left_over = self.model, self._blocks.left_over
        if model._variance == "linear":
            variance = f"φμ, φ = {self.dispersion:.4g}"
        else:
            source = "estimated" if model._overdispersion is None else "given"
            variance = f"μ + σ²μ², σ² = {self.overdispersion:.4g} ({source})"
        facts = {
            "Block length m": f"{self.block_length}{' (auto)' * (model._length is None)}",
            "Block step d": str(self.block_step),
            "Blocks q": str(self.nblocks),
            "Variance": variance,
        }
        notes = list(self._notes)
        if left_over:
            last = "observation falls" if left_over == 1 else f"{left_over} observations fall"
            notes.append(f"The last {last} in no block, and had no weight in the estimate.")
        notes.append(
            "The statistic is the scaled likelihood ratio for the value zero. P-values and "
            "intervals refer it to an F distribution; they do not use the standard errors."
            if self.converged
            else "Tests and intervals are Wald's, at the last step."
        )
        return "Regression by blockwise empirical likelihood", facts, notes

    @cached_property
    def _zero_tests(self) -> list[HypothesisTest]:
        return [self.el_test({name: 0.0}) for name in self._names]

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        model = self.model
        slopes = self._design.basis * (model._glm.mean / model._working.sd)[:, None]
        return Satterthwaite(self._blocks, model._working_scores(), slopes, model._working.acf)

    def _chosen(self, names: str | Sequence[str]) -> list[str]:
        chosen = [names] if isinstance(names, str) else list(names)
        if not 0 < len({check_option("parameter", x, self._names) for x in chosen}) == len(chosen):
            raise ValueError(f"Name at least one parameter, and none twice; got {chosen}.")
        return chosen

    def _reference(
        self, names: str | Sequence[str], calibration: str, replications: int, seed: Seed
    ) -> Reference | Resampled:
        chosen = self._chosen(names)
        positions = [self._names.index(name) for name in chosen]
        if check_option("calibration", calibration, CALIBRATIONS) == "bootstrap":
            return resample_blocks(
                self._scores, self._estimate.params, positions, replications, seed
            )
        rows = self._design.to_user[positions]
        law = reference(calibration, self._blocks, rows, lambda: self._satterthwaite)
        if law.df_denom < _FEWEST_DF:
            warn(
                f"Too few blocks bear on {', '.join(map(repr, chosen))} to trust the result: they "
                f"are worth {law.df_denom:.1f} degrees of freedom. Use shorter blocks, or test "
                "fewer coefficients at once.",
                EstimationWarning,
            )
        return law

    def _levels(self, names: Sequence[str], alpha: Any) -> dict[str, float]:
        rates = [check_alpha(rate) for rate in np.atleast_1d(alpha).tolist()]
        return {f"{100 * (1 - rate):g}%": self.critical_value(names, rate) for rate in rates}
