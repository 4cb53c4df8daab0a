"""Tests, intervals and regions from the blockwise likelihood, under each calibration."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countlib import el
from countlib.blockel._calibration import (
    CALIBRATIONS,
    Reference,
    Resampled,
    Satterthwaite,
    reference,
    resample_blocks,
)
from countlib.blockel._scores import BlockScores
from countlib.core.errors import DataError, EstimationWarning, warn
from countlib.core.glm import PoissonFit
from countlib.core.options import Seed, check_alpha, check_option
from countlib.results import HypothesisTest, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from countlib.blockel.model import BlockEL

DEFAULT = "satterthwaite"
_FEWEST_DF = 3


class BlockInference(Result):
    """The part of `BlockELResult` that rests on the statistic W of eq. (2)."""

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
        calibration: str = DEFAULT,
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
        calibration: str = DEFAULT,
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
        calibration: str = DEFAULT,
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

    def plot_profile(
        self, name: str, alpha: Any = (0.05, 0.01), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one coefficient's W, with the default critical value at each level in `alpha`."""
        return el.plot_profile(self.likelihood, name, self._levels([name], alpha), ax=ax)

    def plot_region(
        self, names: Sequence[str], alpha: Any = (0.05, 0.01), *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the joint confidence region of two coefficients at each level in `alpha`."""
        pair = self._chosen(names)
        if len(pair) != 2:
            raise ValueError(f"A region needs two coefficients, not {pair}. For one: plot_profile.")
        return el.plot_region(self.likelihood, pair, self._levels(pair, alpha), ax=ax)

    @cached_property
    def _zero_tests(self) -> list[HypothesisTest]:
        return [self.el_test({name: 0.0}) for name in self._names]

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        model, (sd, correlation) = self.model, self.model._working
        slopes = model._glm.mean / sd
        return Satterthwaite(self._blocks, self._design.basis, model._gains, slopes, correlation)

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
