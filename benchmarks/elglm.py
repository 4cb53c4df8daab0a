"""A Poisson fit with all its empirical-likelihood intervals, beside R's melt."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import countlib as cl
from benchmarks.harness import Comparison, ask_r, seconds

FORMULA = "y ~ x1 + x2 + x3 + x4 + x5"

# Timed once, as it is slow. The regressors are standardised, which melt needs in order to converge.
MELT = f"""
control <- el_control(nthreads = 1)
time <- system.time({{
  fit <- el_glm({FORMULA}, poisson, data, control = control)
  ends <- confint(fit, control = control)
}})
report("ends", t(ends))
report("seconds", time[["elapsed"]])
"""


def compare(nobs: int) -> Comparison:
    """Time both packages on one sample, after checking that their intervals agree."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(nobs, 5)), columns=["x1", "x2", "x3", "x4", "x5"])
    data["y"] = rng.poisson(np.exp(1 + data @ [0.3, -0.2, 0.1, 0.0, 0.2]))

    def intervals() -> pd.DataFrame:
        return cl.ELGLM.from_formula(FORMULA, data, family="poisson").fit().conf_int()

    if melt := ask_r("melt", MELT, data):
        ends = intervals().to_numpy()
        gaps = (melt["ends"].reshape(-1, 2) - ends) / np.diff(ends)
        np.testing.assert_allclose(gaps, 0, atol=0.01, err_msg="as shares of the intervals")
    task = f"`ELGLM`, a fit and six intervals, n = {nobs:,}"
    return Comparison(task, seconds(intervals), "R's melt", melt and melt["seconds"][0])


def comparisons() -> Iterator[Comparison]:
    """Compare at two sample sizes."""
    return map(compare, (1_000, 10_000))
