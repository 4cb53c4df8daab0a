import numpy as np
import pytest

import countlib as cl
from benchmarks.sweep.latent import verify
from benchmarks.sweep.series import awkward


@pytest.mark.filterwarnings("ignore::countlib.EstimationWarning")
@pytest.mark.parametrize(
    ("method", "options"),
    [("fit", {}), ("fit_zeger", {}), ("fit_zeger", {"working_correlation": 0.3})],
)
def test_the_sweeps_judge_rejects_a_fit_that_is_slightly_wrong(method, options):
    case = awkward(2026)
    fit = getattr(cl.LatentPoisson(case.y, case.X), method)(**options)
    verify(case, fit)
    if method == "fit":
        fit._covariance *= 1.01
        with pytest.raises(AssertionError, match="Not equal"):
            verify(case, fit)
    fit._params[2] += 0.01 * fit.bse.iloc[2]
    fit._mean = np.exp(case.X.to_numpy() @ fit._params)
    with pytest.raises(AssertionError, match="standard errors away"):
        verify(case, fit)
