"""The compiled recursions, against a plain loop with SciPy's distributions and differences."""

import tracemalloc
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import countlib as cl
from countlib.glarma._families import shape_information


def by_hand(y, X, params, *, ar, ma, family, offset, residual_power, trials=None):
    beta, phi, theta, shape = np.split(params, np.cumsum([X.shape[1], len(ar), len(ma)]))
    Z, e, mean = np.zeros((3, len(y)))
    for t in range(len(y)):
        Z[t] = sum(c * (Z[t - j] + e[t - j]) for c, j in zip(phi, ar, strict=True) if j <= t)
        Z[t] += sum(c * e[t - j] for c, j in zip(theta, ma, strict=True) if j <= t)
        W = X[t] @ beta + offset[t] + Z[t]
        if family == "binomial":
            mean[t] = trials[t] * special.expit(W)
            variance = mean[t] * special.expit(-W)
        else:
            mean[t] = np.exp(W)
            variance = mean[t] + (mean[t] ** 2 / shape[0] if len(shape) else 0)
        e[t] = 0 if np.isnan(y[t]) else (y[t] - mean[t]) / variance**residual_power
    if family == "binomial":
        terms = stats.binom.logpmf(y, trials, mean / trials)
    elif len(shape):
        terms = stats.nbinom.logpmf(y, shape, shape / (shape + mean))
    else:
        terms = stats.poisson.logpmf(y, mean)
    return np.nansum(terms), mean, Z, e


@pytest.mark.parametrize(
    ("power", "ar", "ma"),
    [(0, [2], []), (0.5, [], [1]), (0.8, [1, 4], [1, 2, 7]), (1, [1], [3]), (1.3, [], [2])],
)
def test_the_likelihood_and_its_derivatives(example, power, ar, ma):
    y, X, options, truth = example
    y[[0, 50, 51, -1]] = np.nan
    options |= {"ar": ar, "ma": ma, "residual_power": power}
    model = cl.GLARMA(y, X, **options)
    params = np.r_[truth[:2], np.linspace(0.04, -0.02, len(ar) + len(ma)), truth[4:]]
    llf, mean, Z, e = by_hand(y, X, params, **options)
    assert model.loglike(params) == pytest.approx(llf, rel=1e-12)
    states = model.states(params)
    assert_allclose(states[["mean", "serial", "residual"]].T, [mean, Z, e], atol=1e-11)
    assert_allclose(states["predictor"], X @ params[:2] + options["offset"] + Z, atol=1e-11)
    for exact, function in ((model.score, model.loglike), (model.hessian, model.score)):
        differences = approx_fprime(params, function, epsilon=1e-5, centered=True)
        assert_allclose(exact(params), differences, rtol=2e-6, atol=1e-5)


@pytest.mark.parametrize("shape", [0.05, 1, 13.9, 14.1, 300, 1e4])
def test_the_negative_binomial_at_any_shape(polio, shape):
    y, X = polio[0].to_numpy(float), polio[1].to_numpy()
    options = {"ar": [], "ma": [1], "family": "negative_binomial", "residual_power": 0.5}
    model = cl.GLARMA(y, X, **options)
    params = np.r_[0.1, np.zeros(5), 0.2, shape]
    llf = by_hand(y, X, params, offset=0 * y, **options)[0]
    assert model.loglike(params) == pytest.approx(llf, rel=1e-10)
    step = np.r_[np.zeros(7), 1e-4 * shape]
    for exact, function in ((model.score, model.loglike), (model.hessian, model.score)):
        difference = (function(params + step) - function(params - step)) / (2 * step[-1])
        assert_allclose(exact(params)[-1], difference, rtol=1e-5)


def test_an_infinite_shape_is_the_poisson(polio):
    params = np.r_[0.1, np.zeros(5), 0.2]
    model = cl.GLARMA(*polio, ma=1, family="negative_binomial")
    for shape in (1e15, np.inf):
        assert model.loglike([*params, shape]) == pytest.approx(
            cl.GLARMA(*polio, ma=1).loglike(params), rel=1e-13
        )


@pytest.mark.parametrize("kappa", [0, 1e-7, 1e-3, 0.3, 2, 20])
@pytest.mark.parametrize("mean", [0.05, 3, 400])
def test_the_shapes_information_is_the_variance_of_its_score(kappa, mean):
    if kappa < 1e-6:
        expected = mean**2 / 2
    else:
        s, k = 1 / kappa, np.arange(int(60 * (mean + 1) * (1 + kappa)))
        score = special.psi(s + k) - special.psi(s) - np.log1p(mean / s) + (mean - k) / (s + mean)
        expected = s**4 * stats.nbinom.pmf(k, s, s / (s + mean)) @ score**2
    tolerance = 1e-4 if kappa < 1e-2 else 1e-5
    assert shape_information(np.array([mean]), kappa) == pytest.approx(expected, rel=tolerance)


@pytest.mark.heavy
def test_the_expected_information_is_the_mean_of_the_observed(example):
    _, X, options, truth = example
    drawing = {
        **options,
        "ar": [0.2],
        "ma": {3: 0.1},
        "shape": truth[4] if len(truth) > 4 else None,
    }
    gaps = []
    for seed in range(200):
        y = cl.glarma.simulate(len(X), beta=truth[:2], exog=X, seed=seed, **drawing)
        model = cl.GLARMA(y, X, **options)
        gaps.append(model.information(truth) + model.hessian(truth))
    assert (np.abs(np.mean(gaps, axis=0)) < 4 * stats.sem(gaps, axis=0)).all()


@pytest.mark.parametrize("level", [200, 5e6, 1e12])
def test_large_counts_keep_a_correct_likelihood(level):
    options = {"ma": [0.4], "residual_power": 1}
    y = cl.glarma.simulate(200, beta=np.log(level), seed=0, **options)
    fit = cl.GLARMA(y, np.ones(200), ma=1, residual_power=1).fit()
    assert y.min() > 100
    assert abs(fit.params["ma.L1"] - 0.4) < 3 * fit.bse["ma.L1"]
    with localcontext(prec=50):
        exact = Decimal(0)
        for k, mu in zip(map(Decimal, y.tolist()), map(Decimal, fit.fittedvalues), strict=True):
            log_factorial = k * k.ln() - k + (k * Decimal(2 * np.pi)).ln() / 2
            exact += k * mu.ln() - mu - log_factorial - 1 / (12 * k) + 1 / (360 * k**3)
    assert fit.llf == pytest.approx(float(exact), rel=1e-10)


@pytest.mark.parametrize(
    "options", [{"family": "negative_binomial"}, {"family": "binomial", "trials": 10**7}]
)
def test_millions_in_the_other_families(options):
    shape, beta = (None, 0.0) if "trials" in options else (20.0, 15.0)
    theta = 0.1 if shape else 2e-4
    y = cl.glarma.simulate(300, beta=beta, ma=[theta], shape=shape, seed=0, **options)
    fit = cl.GLARMA(y, np.ones(300), ma=1, **options).fit()
    assert np.median(y) > 1e6
    assert fit.llf == pytest.approx(fit.predictive().logpmf(y).sum(), rel=1e-8)
    assert abs(fit.params["ma.L1"] - theta) < 3 * fit.bse["ma.L1"]


@pytest.mark.parametrize("method", ["loglike", "score", "hessian", "information", "states"])
def test_an_exploding_recursion_is_reported(polio, method):
    model = cl.GLARMA(*polio, ar=1)
    with pytest.raises(cl.DataError, match=r"explodes by row \d+ \(197"):
        getattr(model, method)([0, 0, 0, 0, 0, 0, 3.0])


@pytest.mark.heavy
def test_the_recursions_memory_does_not_grow_with_the_series():
    peaks = []
    for nobs in (100, 100, 10_000):  # The first run loads the compiled code.
        model = cl.GLARMA(np.arange(nobs) % 5, np.ones(nobs), ar=[1], ma=[7])
        tracemalloc.start()
        model.hessian([0.7, 0.1, 0.1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 4000


def test_parameters_are_matched_by_name_and_checked(polio):
    fit = cl.GLARMA(*polio, ma=1, family="negative_binomial").fit()
    assert fit.model.loglike(fit.params[::-1]) == pytest.approx(fit.llf)
    assert fit.model.loglike(fit.params.to_dict()) == pytest.approx(fit.llf)
    for params, message in [
        (fit.params[1:], "must be labelled"),
        ([1, 2], "one number for each"),
        (np.zeros(8), "above zero"),
        (np.r_[np.nan, np.ones(7)], "missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.model.loglike(params)
