import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import countlib as cl
from countlib.diagnostics import rolling_origin


def test_the_forecaster_sees_no_future_count_and_each_row_is_scored():
    days = pd.date_range("2024-01-01", periods=8)
    data = pd.DataFrame({"y": [3, 1, 4, 1, 5, np.nan, 2, 6], "x": np.arange(8.0)}, index=days)
    calls = []

    def forecaster(past, future):
        calls.append((len(past), list(future), len(future)))
        past["y"] = 0
        return stats.poisson(future["x"])

    result = rolling_origin(data, forecaster, count="y", start=3, steps=2, every=2, alpha=0.2)
    assert calls == [(3, ["x"], 2), (5, ["x"], 2), (7, ["x"], 1)]
    assert result.index[:3].tolist() == [(days[2], 1), (days[2], 2), (days[4], 1)]
    assert_allclose(result["logarithmic"], -stats.poisson.logpmf(data["y"], data["x"])[3:])
    assert_allclose(result["upper"], stats.poisson.ppf(0.9, data["x"][3:]))
    assert data["y"].iloc[0] == 3


def test_a_glarma_forecast_is_scored_by_its_likelihood():
    polio = cl.datasets.load_polio()

    def forecaster(past, future):
        return cl.GLARMA.from_formula("cases ~ 1", past, ma=1).fit().forecast(len(future), future)

    result = rolling_origin(polio, forecaster, count="cases", start=167)
    fit = cl.GLARMA.from_formula("cases ~ 1", polio[:167], ma=1).fit()
    whole = cl.GLARMA.from_formula("cases ~ 1", polio, ma=1).loglike(fit.params)
    assert result["logarithmic"].item() == pytest.approx(fit.llf - whole)


def test_a_failure_names_its_origin():
    polio = cl.datasets.load_polio()
    with pytest.raises(cl.DataError, match=r"forecast from row 11 \(1970-12-01\)"):
        rolling_origin(polio, lambda past, future: stats.poisson(-1), count="cases", start=12)
    with pytest.raises(cl.DataError, match="names no column"):
        rolling_origin(polio, print, count="y", start=12)
    with pytest.raises(ValueError, match="start must be at most 167"):
        rolling_origin(polio, print, count="cases", start=168)


def test_intervals_exist_for_means_at_which_scipy_has_no_quantiles():
    data = pd.DataFrame({"y": [4e12, 4e12]})
    row = rolling_origin(data, lambda past, future: stats.poisson(4e12), count="y", start=1).iloc[0]
    assert_allclose((row[["lower", "upper"]] - 4e12) / 2e6, [-1.96, 1.96], atol=1e-3)
