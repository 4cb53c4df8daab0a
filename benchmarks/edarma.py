"""Time ED ARMA fits beside statsmodels' ARIMA and R's arima: ``python -m benchmarks.edarma``."""

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA

import countlib as cl
from benchmarks.harness import ask_r, seconds, show_ratio

_R = """
fit <- function() arima(data$z, c(1, 0, 1), include.mean = FALSE, method = "ML")
report("llf", fit()$loglik)
report("seconds", seconds(fit))
"""


def main() -> None:
    """Check that the fits agree, and print the ratios."""
    for phi in (0.5, 0.7, 0.9):
        y = cl.edarma.simulate(350, ar=[phi], mean=5.0, seed=1)
        z = (y - y.mean()) / np.sqrt(y.mean())

        def ours(y: np.ndarray = y) -> cl.edarma.EDARMAResult:
            return cl.EDARMA(y, order=(1, 0)).fit()

        def theirs(z: np.ndarray = z) -> float:
            return ARIMA(z, order=(1, 0, 1), trend="n").fit(cov_type="none").llf

        np.testing.assert_allclose(ours().llf, theirs(), atol=1e-3)
        task, alone = f"AR(1), n = 350, φ = {phi}", seconds(ours)
        show_ratio(task, alone, "statsmodels", seconds(theirs))
        if peer := ask_r("stats", _R, pd.DataFrame({"z": z})):
            np.testing.assert_allclose(ours().llf, peer["llf"], atol=1e-3)
            show_ratio(task, alone, "R's arima", peer["seconds"][0])
            # R's arima cannot leave out its standard errors.
            with_errors = seconds(lambda: ours().bse)
            show_ratio(f"{task}, with errors", with_errors, "R's arima", peer["seconds"][0])

    y = cl.edarma.simulate(10**7, ar=[0.3], mean=5.0, seed=1, tolerance=1e-2)
    for method in ("yw1", "yw2"):
        time = seconds(lambda method=method: cl.EDARMA(y).fit(method), repeats=3)
        print(f"{method.upper()} on ten million values: {time:.2f} s")


if __name__ == "__main__":
    main()
