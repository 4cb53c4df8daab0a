"""Time ED ARMA fits beside statsmodels' ARIMA and R's arima."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

import countlib as cl
from benchmarks.harness import Comparison, ask_r, seconds

_R = """
fit <- function() arima(data$z, c(1, 0, 1), include.mean = FALSE, method = "ML")
report("llf", fit()$loglik)
report("seconds", seconds(fit))
"""


def comparisons() -> Iterator[Comparison]:
    """Check that the fits agree, and time them."""
    for phi in (0.5, 0.7, 0.9):
        y = cl.edarma.simulate(350, ar=[phi], mean=5.0, seed=1)
        z = (y - y.mean()) / np.sqrt(y.mean())

        def ours(y: np.ndarray = y) -> cl.edarma.EDARMAResult:
            return cl.EDARMA(y, order=(1, 0)).fit()

        def theirs(z: np.ndarray = z) -> float:
            return ARIMA(z, order=(1, 0, 1), trend="n").fit(cov_type="none").llf

        np.testing.assert_allclose(ours().llf, theirs(), atol=1e-3)
        task = f"`EDARMA`, AR(1) with φ = {phi}, n = 350"
        yield Comparison(task, seconds(ours), "statsmodels' ARIMA", seconds(theirs))
        if peer := ask_r("stats", _R, pd.DataFrame({"z": z})):
            np.testing.assert_allclose(ours().llf, peer["llf"], atol=1e-3)
        # R's arima cannot leave out its standard errors, so we compute ours too.
        with_errors = seconds(lambda: ours().bse)
        yield Comparison(
            f"{task}, with errors", with_errors, "R's arima", peer and peer["seconds"][0]
        )
