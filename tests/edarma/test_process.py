import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.arima_process import arma2ma
from statsmodels.tsa.stattools import acf

import countlib as cl
from countlib.edarma import Process, simulate
from countlib.edarma.simulate import _thin

ORDERS = [([0.7], []), ([], [0.5, 1.0]), ([0.9], [-0.5]), ([0.5, 0.3], [0.2]), ([], [])]
MARGINS = {
    "normal": (0.5, stats.norm(3, np.sqrt(0.5))),
    "poisson": (1.0, stats.poisson(3)),
    "negative_binomial": (0.5, stats.nbinom(2, 2 / 5)),
    "gamma": (0.5, stats.gamma(2, scale=1.5)),
    "inverse_gaussian": (0.2, stats.invgauss(0.6, scale=5)),
}


@pytest.mark.parametrize(("ar", "ma"), ORDERS)
def test_theory_equals_sums_of_weights(ar, ma):
    weights = arma2ma(np.r_[1, np.negative(ar)], np.r_[1, ma], 2000)
    process = Process(ar, ma)
    products = np.array([weights[h:] @ weights[: 2000 - h] for h in range(8)]) / weights.sum()
    np.testing.assert_allclose(process.weights(30), weights[:31], atol=1e-14)
    assert process.total_weight == pytest.approx(weights.sum())
    assert process.omega == pytest.approx(products[0])
    np.testing.assert_allclose(process.acovf(7, variance=3, projection=True), 3 * products)
    np.testing.assert_allclose(process.acf(7), np.r_[1, products[1:]])
    np.testing.assert_allclose(process.acf(7, projection=True), products / products[0])


def test_the_printed_ar4_has_the_printed_omega():
    process = Process([0.098, 0.507, 0.547, -0.258])
    assert process.omega == pytest.approx(0.354, abs=5e-4)
    assert np.abs(np.polyval(np.r_[-process.ar[::-1], 1], process.roots)).max() < 1e-12


@pytest.mark.parametrize(
    ("ar", "ma", "message"),
    [
        ([1.0], [], "not causal"),
        ([0.7, 0.3], [], "not causal"),
        ([2.0, -1.0], [], "not causal"),
        ([-0.2], [], "j = 1 is -0.2"),
        ([0.5], [0.6], "j = 1 is 1.1"),
        ([0.9, -0.25], [], "j = 6 is"),
        ([np.nan], [], "finite"),
        ("0.5", [], "finite"),
        ([[0.5]], [], "finite"),
        ([[0.5], 0.1], [], "finite"),
    ],
)
def test_impossible_coefficients_are_named(ar, ma, message):
    with pytest.raises(cl.DataError, match=message):
        simulate(10, ar=ar, ma=ma)


@pytest.mark.parametrize("margin", MARGINS)
def test_margin_and_acf(margin):
    dispersion, law = MARGINS[margin]
    options = {"ar": [0.5, 0.1], "ma": [0.2], "margin": margin, "mean": 3, "dispersion": dispersion}
    x = simulate(150_000, seed=1, tolerance=1e-3, **options)
    grid = law.ppf(np.linspace(0.01, 0.99, 40))
    np.testing.assert_allclose((x[:, None] <= grid).mean(axis=0), law.cdf(grid), atol=0.008)
    assert x.var() == pytest.approx(law.var(), rel=0.04)
    np.testing.assert_allclose(acf(x, nlags=6), Process([0.5, 0.1], [0.2]).acf(6), atol=0.015)


def test_the_inverse_gaussian_contraction_splits_a_sum_into_independent_parts():
    rng = np.random.default_rng(0)
    total = rng.wald(2.0, 1.5**2, (100_000, 1))
    part = _thin(rng, "inverse_gaussian", total, np.array([0.3]), 1.5)
    for values, share in ((part, 0.3), (total - part, 0.7)):
        shape = (1.5 * share) ** 2
        law = stats.invgauss(2 * share / shape, scale=shape)
        assert stats.kstest(values.ravel(), law.cdf).pvalue > 0.001
    assert abs(stats.spearmanr(part, total - part).statistic) < 0.01


def test_a_coarse_tolerance_keeps_the_margin_exact():
    x = simulate(200_000, ar=[0.9], mean=4, tolerance=0.5, seed=0)
    assert (x.mean(), x.var()) == pytest.approx((4, 4), rel=0.02)


def test_a_slow_decay_is_not_cut_at_100_terms():
    parts = simulate(2000, ar=[0.99], mean=500, return_components=True, seed=0)
    y, shock = parts["projection"].to_numpy(), parts["shock"].to_numpy()
    np.testing.assert_allclose(y[1:], 0.99 * y[:-1] + shock[1:], atol=1e-4)


def test_the_printed_contraction_changes_the_variance_except_for_poisson():
    x = simulate(
        100_000, ar=[0.7], margin="gamma", dispersion=0.1, contraction="as_printed", seed=0
    )
    omega = 1 / 1.7
    assert x.var() == pytest.approx(0.1 * (omega + (1 - omega) * 4 / 11), rel=0.03)
    x = simulate(100_000, ar=[0.7], margin="normal", contraction="as_printed", seed=0)
    assert x.var() == pytest.approx(omega + (1 - omega) / 0.3, rel=0.03)
    same = [simulate(50, ar=[0.7], contraction=c, seed=0) for c in ("correct", "as_printed")]
    np.testing.assert_array_equal(*same)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(list(MARGINS)), st.floats(0, 0.95), st.floats(0, 1), st.floats(1e-2, 1e3))
def test_components_add_up_and_stay_in_the_support(margin, phi, first, mean):
    options = {"ar": [phi], "ma": [first - phi], "margin": margin, "mean": mean, "seed": 0}
    parts = simulate(30, return_components=True, **options)
    np.testing.assert_array_equal(parts["observed"], simulate(30, **options))
    np.testing.assert_allclose(parts.projection + parts.residual, parts.observed, atol=1e-9)
    assert margin == "normal" or (parts["observed"] >= parts["shock"]).all()
    assert (parts["observed"].dtype.kind == "i") == (margin in ("poisson", "negative_binomial"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": "binomial"}, "Unknown margin"),
        ({"dispersion": 2}, "negative_binomial"),
        ({"mean": 0}, "mean must be above"),
        ({"mean": 1e19}, "too large to hold"),
        ({"ma": np.zeros(201)}, "limit is 200"),
        ({"nobs": 10**9}, "nobs must be at most"),
        ({"nobs": 10**7, "ar": [0.999]}, "weights kept"),
        ({"tolerance": 0}, "tolerance"),
        ({"contraction": "paper"}, "as_printed"),
        ({"ar": [1 - 1e-9]}, "shrink so slowly"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"nobs": 10} | options)


def test_a_word_does_not_pass_for_the_flag_projection():
    with pytest.raises(ValueError, match="projection must be True or False"):
        Process(ar=[0.5]).acf(projection="no")
