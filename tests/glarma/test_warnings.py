"""A fit that is doubtful, or no maximum, says so and names the cause."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import countlib as cl
from benchmarks.sweep.series import awkward
from countlib.glarma._recursion import Recursion


def test_a_poisson_fit_to_large_overdispersed_counts_warns():
    y = cl.glarma.simulate(200, beta=9, family="negative_binomial", shape=30, seed=0)
    with pytest.warns(cl.EstimationWarning, match="far too small"):
        cl.GLARMA(y, np.ones(200), ma=1).fit()
    assert cl.GLARMA(y, np.ones(200), ma=1, family="negative_binomial").fit().converged


def test_a_large_ma_term_on_small_residuals_is_put_in_proportion():
    options = {"family": "binomial", "residual_power": 0}
    y = cl.glarma.simulate(1000, ma=[1.5], seed=1, **options)
    with pytest.warns(cl.EstimationWarning, match="not invertible.*can be harmless"):
        cl.GLARMA(y, np.ones(1000), ma=1, **options).fit()


@pytest.mark.parametrize(
    ("y", "lags"),
    [
        ([3] * 40, {"ar": 1, "ma": 1}),
        ([3] * 40, {"ma": 1}),
        ([1, np.nan, 4, np.nan, 2, np.nan] * 8, {"ma": 1}),
    ],
)
def test_parameters_that_are_not_identified_are_reported(y, lags):
    with pytest.warns(cl.ConvergenceWarning, match="not identified"):
        fit = cl.GLARMA(y, np.ones(len(y)), **lags).fit()
    assert not fit.converged
    assert "not identified" in fit.summary().as_text().replace("\n", " ")
    with pytest.warns(cl.EstimationWarning), pytest.raises(cl.DataError, match="not identified"):
        fit.wald_test()


def test_an_infinite_estimate_is_not_called_converged():
    model = cl.GLARMA([0, 1] * 30, np.ones(60), ma=1, family="binomial", residual_power=1)
    with pytest.warns(cl.CountlibWarning) as caught:
        assert not model.fit().converged
    assert cl.ConvergenceWarning in [warning.category for warning in caught]


def test_an_unstable_recursion_is_named_as_the_cause():
    y = cl.glarma.simulate(60, beta=2.0, ma=[-0.97], residual_power=1, seed=3)
    with pytest.warns(cl.CountlibWarning) as caught:
        cl.GLARMA(y, np.ones(60), ma=1, residual_power=1).fit(start_params=[2, -0.9])
    assert any("unstable" in str(warning.message) for warning in caught)


def test_a_filter_that_is_not_stationary_warns():
    y = np.random.default_rng(0).poisson(5 * np.exp((np.arange(60) / 30) ** 2))
    with pytest.warns(cl.EstimationWarning, match="not stationary"):
        fit = cl.GLARMA(y, np.ones(60), ar=1, ma=1, residual_power=1).fit()
    assert fit.params["ar.L1"] > 1


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 2**32))
def test_the_filters_check_agrees_with_its_zeros(seed):
    weights = np.random.default_rng(seed).normal(0, 0.5, 5)
    recursion = Recursion.checked([1, 2, 6], [1, 4], "poisson", 0.5)
    inside = [abs(np.roots(p[::-1])).min() <= 1 for p in recursion.polynomials(weights)]
    assert [f in recursion.faults(weights) for f in ("not stationary", "not invertible")] == inside


def test_running_out_of_iterations_is_reported(polio):
    with pytest.warns(cl.ConvergenceWarning, match="reached max_iter"):
        fit = cl.GLARMA(*polio, ma=[1, 2, 5]).fit(max_iter=2)
    assert (fit.converged, fit.iterations) == (False, 2)


def test_an_exploding_start_is_reported(polio):
    with pytest.raises(cl.DataError, match="explodes"):
        cl.GLARMA(*polio, ar=1).fit(start_params=[0, 0, 0, 0, 0, 0, 3])


@pytest.mark.parametrize(
    ("number", "options", "cause"),
    [
        (248, {}, "keeps rising as the recursion turns unstable"),
        (347, {}, "vary far more than this family allows"),
        (57, {"residual_power": 1}, "runs off to infinity"),
    ],
)
def test_the_cause_of_a_failure_is_named(number, options, cause):
    case = awkward(number)
    with pytest.warns(cl.CountlibWarning) as caught:
        fit = cl.GLARMA(case.y, case.X, ma=1, **options).fit()
    assert not fit.converged
    assert caught[0].category is cl.ConvergenceWarning
    assert cause in str(caught[0].message)


@pytest.mark.parametrize(
    ("lag", "psi", "beta", "options"),
    [
        (1, 1.3, 6, {"residual_power": 1}),
        (3, 1.3 * np.exp(-4), 8, {}),
        (1, -1.3, 0, {"residual_power": 1, "family": "binomial", "trials": 10_000}),
    ],
)
def test_an_invertible_twin_is_reported(lag, psi, beta, options):
    def fit(psi):
        y = cl.glarma.simulate(1000, beta=beta, ma={lag: psi}, seed=0, **options)
        return cl.GLARMA(y, np.ones(1000), ma=[lag], **options).fit().params.iloc[-1]

    with pytest.warns(cl.EstimationWarning, match="invertible twin"):
        assert fit(psi) == pytest.approx(psi / 1.3**2, rel=0.1)
    assert fit(psi / 1.3**2) == pytest.approx(psi / 1.3**2, rel=0.1)


def test_mild_overdispersion_is_not_taken_for_a_twin():
    y = cl.glarma.simulate(500, beta=4, family="negative_binomial", shape=100, seed=0)
    assert cl.GLARMA(y, np.ones(500), ma=1).fit().resid_pearson.var() > 1.3


def test_a_start_from_which_no_step_climbs_is_reported():
    case = awkward(275)
    with pytest.warns(cl.CountlibWarning, match="outlier"):
        fit = cl.GLARMA(case.y, case.X, ar=[1, 3], residual_power=1).fit()
    assert (fit.converged, fit.iterations) == (False, 0)


def test_a_likelihood_ratio_needs_both_maxima(polio):
    with warnings.catch_warnings(action="ignore"):
        fit = cl.GLARMA(*polio, ma=1).fit(start_params=[3, 0, 0, 0, 0, 0, 0.01], max_iter=1)
        with pytest.raises(cl.DataError, match="below the GLM's"):
            fit.lr_test()


def test_a_count_beyond_the_reach_of_its_mean_is_placed():
    offset = np.where(np.arange(30) == 4, -300.0, 50.0)
    with pytest.raises(cl.DataError, match="count at row 4 is too far"):
        cl.GLARMA(np.full(30, 2), np.ones(30), ma=1, offset=offset).fit()
