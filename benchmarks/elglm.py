"""A Poisson fit with all its empirical-likelihood intervals, beside R's melt."""

import numpy as np
import pandas as pd

import countlib as cl
from benchmarks.harness import ask_r, seconds, show_ratio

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


def compare(nobs: int) -> None:
    """Time both packages on one sample, after checking that their intervals agree."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(nobs, 5)), columns=["x1", "x2", "x3", "x4", "x5"])
    data["y"] = rng.poisson(np.exp(1 + data @ [0.3, -0.2, 0.1, 0.0, 0.2]))

    def intervals() -> pd.DataFrame:
        return cl.ELGLM.from_formula(FORMULA, data, family="poisson").fit().conf_int()

    task, ours = f"Fit and six intervals, n = {nobs:,}", seconds(intervals)
    melt = ask_r("melt", MELT, data)
    if melt is None:
        print(f"{task}: countlib {1e3 * ours:.4g} ms")
        return
    ends = intervals().to_numpy()
    gap = (np.abs(melt["ends"].reshape(-1, 2) - ends) / np.diff(ends)).max()
    print(f"The ends differ by at most {gap:.1g} of an interval's length.")
    if not gap < 0.01:
        raise SystemExit("The two packages disagree, so their times cannot be compared.")
    show_ratio(task, ours, "melt", melt["seconds"][0])


if __name__ == "__main__":
    compare(1_000)
    compare(10_000)
