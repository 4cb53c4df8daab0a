import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import countlib as cl
from countlib.blockel._bootstrap import fit_latent


def test_the_latent_process_is_recovered():
    mean = np.full(200_000, 20.0)
    y = cl.latent.simulate(mean, log_variance=0.2, ar=[0.5, 0.3], seed=1)
    log_variance, ar = fit_latent(y, mean, 3)
    np.testing.assert_allclose([log_variance, *ar], [0.2, 0.5, 0.3, 0], atol=0.03)


@pytest.mark.heavy
@pytest.mark.parametrize("variance", ["linear", "quadratic"])
def test_errors_agree_with_the_theorems_for_the_fitted_process(series, variance):
    fit = cl.BlockEL(*series(400), 4, variance=variance).fit()
    draws = fit.parametric_bootstrap(replications=500, seed=1)
    gamma = np.expm1(draws.log_variance * draws.ar[0] ** np.arange(50))
    np.testing.assert_allclose(draws.bse, fit.bse_asymptotic(gamma), rtol=0.1)
    ends = draws.conf_int(0.1)
    np.testing.assert_allclose(ends.upper - ends.lower, 2 * 1.645 * draws.bse, rtol=0.1)
    assert ((ends.lower < fit.params) & (fit.params < ends.upper)).all()


@pytest.mark.filterwarnings("ignore:The residuals' dependence outlasts")
def test_independent_draws_give_the_plain_errors_and_follow_the_seed(series):
    y, X = series(400)
    fit = cl.BlockEL(y, X, 1).fit()
    draws = fit.parametric_bootstrap(replications=500, order=None, seed=1)
    np.testing.assert_allclose(draws.bse, sm.GLM(y, X, sm.families.Poisson()).fit().bse, rtol=0.1)
    pd.testing.assert_frame_equal(
        draws.draws[:5], fit.parametric_bootstrap(replications=5, order=None, seed=1).draws
    )
    assert "independent Poisson" in repr(draws)


@pytest.mark.filterwarnings("ignore:All but . of the")
def test_series_without_an_estimate_are_counted():
    y = np.isin(np.arange(100), [20, 70])
    with pytest.warns(cl.ReplicationWarning, match="no finite estimate"):
        draws = (
            cl.BlockEL(y, np.ones(100), 2)
            .fit()
            .parametric_bootstrap(replications=100, order=None, seed=1)
        )
    assert draws.failed == 100 - len(draws.draws) > 0


def test_underdispersed_counts_fall_back_to_poisson():
    fit = cl.BlockEL(np.random.default_rng(0).binomial(10, 0.8, 100), np.ones(100)).fit()
    with pytest.warns(cl.EstimationWarning, match="no latent process"):
        assert fit.parametric_bootstrap(replications=10, seed=1).log_variance == 0


def test_an_impossible_lag_is_left_out_not_held_at_the_bound():
    fit = cl.BlockEL.from_formula(
        "deaths ~ ozone + harmonics(365)", cl.datasets.load_chicago()
    ).fit()
    with pytest.warns(cl.EstimationWarning, match="uses order 10"):
        draws = fit.parametric_bootstrap(replications=2, order=20, seed=1)
    np.testing.assert_array_equal(
        draws.ar, fit.parametric_bootstrap(replications=2, order=10, seed=1).ar
    )


def test_an_impossible_first_lag_is_held_at_the_bound():
    y, mean = np.repeat([6.0, 14.0], 50), np.full(100, 10.0)
    with pytest.warns(cl.EstimationWarning, match="coefficient 0.99"):
        assert fit_latent(y, mean, 2)[1].tolist() == [0.99]


@pytest.mark.filterwarnings("ignore:All but . of the")
def test_counts_too_sparse_for_two_fits_are_refused():
    fit = cl.BlockEL(np.arange(60) == 30, np.ones(60), 2).fit()
    outcomes = set()
    for seed in range(8):  # Each series is all zero with chance 1/e.
        try:
            outcomes.add(fit.parametric_bootstrap(replications=2, order=None, seed=seed).failed)
        except cl.DataError as error:
            outcomes.add(str(error).split(". ")[1])
    assert outcomes == {0, "The counts are too sparse for a bootstrap."}
