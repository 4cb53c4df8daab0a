"""Time a LatentPoisson fit with its corrected errors against statsmodels' GLM with HAC errors."""

from collections.abc import Iterator

import numpy as np
import statsmodels.api as sm

import countlib as cl
from benchmarks.harness import Comparison, seconds


def comparisons() -> Iterator[Comparison]:
    """Run the comparison on the polio series, from pandas objects to standard errors."""
    y = cl.datasets.load_polio()["cases"]
    t = np.arange(1, len(y) + 1) - 73
    waves = {f"{f.__name__}{p}": f(2 * np.pi * t / p) for p in (12, 6) for f in (np.cos, np.sin)}
    X = y.to_frame()[[]].assign(const=1.0, trend=t / 1000, **waves)

    def ours() -> cl.latent.LatentPoissonResult:
        return cl.LatentPoisson(y, X).fit(max_lag=15)

    def peer() -> sm.GLM:
        return sm.GLM(y, X, sm.families.Poisson()).fit(cov_type="HAC", cov_kwds={"maxlags": 15})

    np.testing.assert_allclose(ours().params, peer().params, atol=1e-6)
    yield Comparison(
        "`LatentPoisson` on polio, with corrected errors",
        seconds(lambda: ours().bse),
        "statsmodels' GLM with HAC errors",
        seconds(lambda: peer().bse),
    )
