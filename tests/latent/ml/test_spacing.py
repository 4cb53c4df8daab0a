"""Counts at every second or third period cannot show the lags in between."""

import numpy as np
import pytest
from scipy.signal import lfilter

import countlib as cl


def thinned(seed, spacing):
    rng = np.random.default_rng(seed)
    y = rng.poisson(10 * np.exp(lfilter([1], [1, -0.8], rng.normal(0, 0.35, 300))))
    return np.where(np.arange(300) % spacing, np.nan, y)


def fit(y, order=1):
    return cl.LatentPoisson(y, np.ones(len(y))).fit_ml(order, method="laplace")


@pytest.mark.parametrize("seed", range(6))
def test_every_second_count_gives_the_positive_root_of_the_coarser_series(seed):
    y = thinned(seed, 2)
    with pytest.warns(cl.EstimationWarning, match="multiple of 2 periods apart"):
        fine = fit(y)
    coarse = fit(y[::2])
    assert fine.params["ar.L1"] == pytest.approx(coarse.params["ar.L1"] ** 0.5, abs=1e-3)
    assert fine.llf == pytest.approx(coarse.llf, abs=1e-5)


def test_every_third_count_fixes_one_coefficient_but_not_two():
    y = thinned(0, 3)
    assert fit(y).params["ar.L1"] == pytest.approx(fit(y[::3]).params["ar.L1"] ** (1 / 3), abs=1e-3)
    with pytest.warns(cl.CountlibWarning) as caught:
        fit(y, 2)
    assert any("multiple of 3 periods apart" in str(x.message) for x in caught)
