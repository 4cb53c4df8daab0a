"""Time BlockEL against R's gmm on the same blockwise likelihood."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import countlib as cl
from benchmarks.harness import Comparison, ask_r, seconds

# gel() takes any moment function, so we give it the block means. Its likelihood is then ours.
PEER = """
X <- cbind(1, data$trend, data$cosine, data$sine); y <- data$y; m <- {m}
g <- function(theta, x) {{
  sums <- rbind(0, apply(X * as.vector(y - exp(X %*% theta)), 2, cumsum))
  diff(sums, lag = m) / m
}}
run <- function() {{
  start <- coef(glm(y ~ X - 1, family = poisson))
  fit <- gel(g, X, tet0 = start, type = "EL")
  confint(fit, type = "invLR", fact = 3 * sqrt({scale}), corr = {scale})$test
}}
began <- proc.time()[["elapsed"]]
report("ends", t(run()))
report("seconds", proc.time()[["elapsed"]] - began)
"""


def comparisons() -> Iterator[Comparison]:
    """Time a fit with all its intervals, from the data onwards."""
    n, m = 500, 8
    t = np.arange(1, n + 1)
    X = np.column_stack([np.ones(n), t / n, np.cos(np.pi * t / 3), np.sin(np.pi * t / 6)])
    y = cl.latent.simulate(np.exp(X @ [1, 1, 1, 0.5]), log_variance=0.01 / 0.75, ar=[0.5], seed=1)

    def ours() -> pd.DataFrame:
        return cl.BlockEL(y, X, m).fit().conf_int(calibration="chi2")

    data = pd.DataFrame(X[:, 1:], columns=["trend", "cosine", "sine"]).assign(y=y)
    peer = ask_r("gmm", PEER.format(m=m, scale=(n - m + 1) * m / n), data)
    if peer is not None:
        np.testing.assert_allclose(ours().to_numpy().ravel(), peer["ends"], atol=1e-3)
    task = "`BlockEL`, a fit and four intervals, n = 500"
    yield Comparison(task, seconds(ours), "R's gmm", peer and peer["seconds"][0])
