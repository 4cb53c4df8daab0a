"""The regression by blockwise empirical likelihood: check the data, choose the blocks, and fit."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from countlib.blockel._blocks import Blocks, check_blocks, longest_trusted, too_few
from countlib.blockel._equations import BlockScores
from countlib.blockel._outlasting import outlasting
from countlib.blockel._pilot import Pilot
from countlib.blockel._stretch import stretch_of
from countlib.blockel._working import choose_length, wanted_length
from countlib.blockel.results import BlockELResult
from countlib.core.errors import (
    ConvergenceWarning,
    DataError,
    DependenceWarning,
    EstimationWarning,
    warn,
)
from countlib.core.options import check_max_iter, check_number, check_option
from countlib.core.waiting import FITTING, if_slow
from countlib.design.matrix import count_design, listed
from countlib.design.model import RegressionModel
from countlib.el._events import too_rare
from countlib.glm.loglinear import EXTREME_MEANS, MAX_ITER
from countlib.glm.sandwich import is_positive_definite

# The working model holds a square matrix of this size for each of some 400 candidates.
_MAX_REGRESSORS = 300


class BlockEL(RegressionModel):
    """Log-linear regression for a series of counts, with no model for their dependence.

    This is the method of Wu and Cao (2011). The quasi-scores of model (1) are averaged over blocks
    of neighbouring times, and the block means go into an empirical likelihood.

    Parameters
    ----------
    y : array_like
        The counts, in time order. A missing count or a skipped date is a gap, which keeps its place
        in time. The blocks run from the first count to the last, and empty ones are left out.
    X : array_like
        The regressors, one row for each count, and at most 300 columns. No intercept is added.
    block_length : int or "auto"
        The number of times in a block, *m*. ``"auto"`` balances the correlation that short blocks
        cut off against the noise of having few blocks. It gives a multiple of the step, of about
        n^(1/3) or more, that fits into the series at least 10 times and twice per coefficient.
        Long gaps do not count towards n. It expects correlations that fade at one steady rate. If
        the residuals echo, cycle or also swing slowly, its blocks are too short; see `fit`. Any
        length is allowed that leaves more blocks than coefficients, and long ones cost no more.
    block_step : int
        The distance between the starts of blocks, *d*, from 1 to `block_length`.
    variance : {"linear", "quadratic"}
        The variance of a count: φμ, or μ + σ²μ². It sets the weights of the counts. Tests and
        intervals stay valid if it is wrong, but are less precise.
    overdispersion : float, optional
        σ², for the quadratic variance. By default it is Σ{(y − μ̂)² − μ̂}/Σμ̂² at the ordinary
        Poisson fit. Either way it is held fixed.
    offset : array_like, optional
        A known term of the linear predictor, on the scale of the logarithm.
    exposure : array_like, optional
        The population or the time at risk in each row. The mean is proportional to it.

    Raises
    ------
    DataError
        If `y` does not hold counts, a regressor is missing, the regressors are collinear, no finite
        estimate exists, or the block length or the step is out of range.

    Examples
    --------
    >>> import countlib as cl
    >>> polio = cl.datasets.load_polio()
    >>> formula = "cases ~ trend(origin=73, scale=1000) + harmonics(12, 2, origin=73)"
    >>> fit = cl.BlockEL.from_formula(formula, polio, block_length=12).fit()
    >>> print(f"{fit.params['trend']:.2f}")
    -5.79
    >>> fit.el_test({"trend": 0.0}).pvalue > 0.05
    True
    """

    def __init__(
        self,
        y: Any,
        X: Any,
        block_length: int | Literal["auto"] = "auto",
        *,
        block_step: int = 1,
        variance: str = "linear",
        overdispersion: float | None = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> None:
        self._variance = check_option("variance", variance, ("linear", "quadratic"))
        if overdispersion is not None:
            if variance == "linear":
                raise ValueError("overdispersion is the σ² of variance='quadratic'. Choose that.")
            overdispersion = check_number("overdispersion", overdispersion, minimum=0)
        design = count_design(y, X, offset, exposure)
        if len(design.names) > _MAX_REGRESSORS:
            raise DataError(
                f"X has {len(design.names)} columns, and BlockEL takes at most {_MAX_REGRESSORS}. "
                "Look for a column of labels or dates that a formula took for categories."
            )
        self._design, self._stretch = design, stretch_of(design)
        self._pilot = Pilot(self._stretch, 0.0 if variance == "linear" else overdispersion)
        self._length, self._step = check_blocks(block_length, block_step, *self._stretch.X.shape)

    @if_slow(FITTING)
    def fit(self, *, max_iter: int = MAX_ITER) -> BlockELResult:
        """Find the maximum blockwise empirical likelihood estimate of §2.

        It is the quasi-likelihood fit in which each count is weighted by the number of blocks
        that hold it.

        Raises
        ------
        DataError
            If the blocks say nothing about some coefficient, or about its variance.

        Warns
        -----
        EstimationWarning
            If the blocks are too few to trust: their length fits into the series fewer than 10
            times, or fewer than twice per coefficient. If all but a few counts are zero, in the
            series or among those that bear on one coefficient. If the residuals' dependence
            outlasts the blocks, as an echo or a slow swing; `countlib.regress` allows for both. A
            weak swing often goes unseen, so silence is no proof. Also if the estimate of σ² is
            negative, and zero is used. The summary repeats them all.
        """
        max_iter = check_max_iter(max_iter)
        extent, size = self._stretch.extent, len(self._design.names)
        cautions, notes = [], []
        if (estimate := self._pilot.moment_estimate) < 0:
            cautions.append(
                f"The estimate of σ² is negative ({estimate:.3g}): the counts vary less than "
                "Poisson counts do. Zero is used, which is the linear variance."
            )
        length, longest = self._length, longest_trusted(extent, size)
        if length is None:
            wanted = wanted_length(self._pilot.working, extent)
            length = choose_length(wanted, self._step, extent, size)
            if wanted > longest >= length:
                notes.append(
                    f"Blocks of {wanted} would suit the dependence, but would be too few. The "
                    "default calibration allows for what shorter ones miss, by a working model."
                )
        blocks = Blocks.over(self._stretch, length, self._step)
        cautions += too_few(blocks, self._stretch) or self._too_rare()
        lasting = []
        # Blocks of a given length may have a fit where the pilot has none.
        with suppress(DataError):
            lasting = outlasting(self._pilot.residuals, length)
        result = self._fit_blocks(blocks, max_iter, cautions + lasting + notes)
        for caution in cautions:
            warn(caution, EstimationWarning)
        for caution in lasting:
            warn(caution, DependenceWarning)
        return result

    def _too_rare(self) -> list[str]:
        design = self._design
        cause = too_rare(design.y, design.basis, design.to_user, design.names)
        return [f"{cause} Use fewer regressors or more data, or countlib.regress."] * bool(cause)

    def _fit_blocks(self, blocks: Blocks, max_iter: int, notes: list[str]) -> BlockELResult:
        if blocks.count <= (size := len(self._design.names)):
            raise DataError(
                f"The gaps leave counts in only {blocks.count} of the {blocks.places} blocks, and "
                f"at least {size + 1} are needed. Choose a smaller block_step or block_length."
            )
        if blocks.left_over:
            self._check_covered(blocks)
        scores = BlockScores(self._stretch, blocks, self._pilot.overdispersion)
        estimate = scores.solve(self._stretch.counts, max_iter)
        if not estimate.converged:
            if estimate.iterations < max_iter:
                raise DataError(EXTREME_MEANS)
            message = f"The estimate did not converge in {max_iter} steps. Raise max_iter."
            warn(message, ConvergenceWarning)
        return BlockELResult(self, scores, estimate, notes)

    def _check_covered(self, blocks: Blocks) -> None:
        """Repeat the checks of the design on the rows that lie in some block."""
        design, end = self._stretch, blocks.times - blocks.left_over
        positive = design.basis[:end][design.y[:end] > 0]
        if is_positive_definite(positive.T @ positive - 1e-8 * end * np.eye(len(design.names))):
            return  # The counts above zero fix every coefficient by themselves.
        remedy = (
            f"The last {blocks.left_over} of the rows lie in no block; block_step=1 includes them."
        )
        zero = [design.names[j] for j in np.flatnonzero(~design.X[:end].any(axis=0))]
        if zero:
            raise DataError(f"Every value of {listed(zero)} is zero in every block. {remedy}")
        y = pd.Series(design.counts[:end], name=self._design.response.name)
        try:
            count_design(y, pd.DataFrame(design.X[:end], columns=design.names))
        except DataError as error:
            raise DataError(f"Within the blocks: {error} {remedy}") from None
