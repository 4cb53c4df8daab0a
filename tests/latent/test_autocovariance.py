import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.linalg import toeplitz
from statsmodels.tsa.stattools import acf, q_stat

import countlib as cl
from countlib.latent._autocovariance import pearson_variances, variance_of_variance


def as_printed(y, X, mu, G, h):
    """The paper's bias-adjusted estimator, term by term. With G = 0 it is Zeger's."""
    top = bottom = 0.0
    for t in range(len(y) - h):
        a, b = X[t], X[t + h]
        g = np.exp(-(a + b) @ G @ (a + b) / 2)
        weight = mu[t] * mu[t + h] * g
        top += (y[t] - mu[t]) * (y[t + h] - mu[t + h]) - (h == 0) * mu[t]
        top += weight * (1 - np.exp(a @ G @ a / 2) - np.exp(b @ G @ b / 2) + 1 / g)
        bottom += weight
    return top / bottom


@pytest.mark.parametrize("adjusted", [False, True])
def test_estimates_errors_and_test_equal_the_printed_formulas(polio, fit, adjusted):
    y, X, mu = polio[0].to_numpy(), polio[1].to_numpy(), fit.fittedvalues.to_numpy()
    G = fit.cov_params().to_numpy() * adjusted
    gamma = np.array([as_printed(y, X, mu, G, h) for h in range(6)])
    assert_allclose(fit.acovf(5, adjusted=adjusted), gamma)
    assert_allclose(fit.acf(5, adjusted=adjusted), gamma / gamma[0])
    factor = mu**2 * (1 + 1 / (mu * gamma[0]))
    V = np.array([factor[:-h] @ factor[h:] / (mu[:-h] @ mu[h:]) ** 2 for h in range(1, 6)])
    assert_allclose(fit.acf_se(5, adjusted=adjusted)[1:], np.sqrt(V))
    test = fit.portmanteau(5, kind="adjusted" if adjusted else "zeger")
    assert test.statistic == pytest.approx(((gamma[1:] / gamma[0]) ** 2 / V).sum())
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, test.df))
    assert test.df == 5


def test_the_adjustment_is_made_once(fit):
    assert_allclose(fit.model.fit(adjusted=True).acovf(adjusted=True), fit.acovf(adjusted=True))


def test_an_adjustment_that_overflows_is_refused(fit):
    with pytest.raises(cl.DataError, match="breaks down"):
        fit.model.fit(acovf=[1e7]).acovf(adjusted=True)


def test_ljung_box_equals_statsmodels(fit):
    e = fit.resid_pearson.to_numpy()
    rho = np.array([e[:-h] @ e[h:] for h in range(1, 9)]) / (e @ e)
    assert_allclose(fit.pearson_acf(8)[1:], rho)
    assert fit.portmanteau(8, kind="ljung_box").statistic == pytest.approx(q_stat(rho, 168)[0][-1])
    s = 1 + fit.fittedvalues.to_numpy() * fit.acovf()[0]
    V = np.array([s[:-h] @ s[h:] for h in range(1, 9)]) / s.sum() ** 2
    assert fit.portmanteau(8, kind="modified_ljung_box").statistic == pytest.approx(
        (rho**2 / V).sum()
    )


def test_v_h_gives_the_published_values():
    mean = np.exp(1 + np.cos(2 * np.pi * np.arange(1, 101) / 12))
    assert_allclose(100 * pearson_variances(mean, 1.0, 6)[[0, 5]], [1.19, 0.72], atol=0.005)


def test_s_a_uses_the_leverages_of_statsmodels(polio, fit):
    y, X = polio
    peer = sm.GLM(y, X, sm.families.Poisson()).fit(tol=1e-13)
    mu, leverage = peer.mu, peer.get_hat_matrix_diag()
    expected = ((y - mu) ** 2 - y + leverage * mu).sum() / np.sqrt(2 * mu @ mu)
    assert fit.latent_test().statistic == pytest.approx(expected)
    assert np.log(fit.latent_test().pvalue) == pytest.approx(stats.norm.logsf(expected))


def test_implied_autocorrelations_equal_those_of_the_dense_covariance(fit):
    mu = fit.fittedvalues.to_numpy()
    counts = np.diag(mu) + np.outer(mu, mu) * toeplitz(np.r_[fit.acovf(4), np.zeros(163)])
    sd = np.sqrt(counts.diagonal())
    correlations, pearson = counts / np.outer(sd, sd), counts / np.sqrt(np.outer(mu, mu))
    assert_allclose(fit.implied_acf(4), [correlations.diagonal(h).mean() for h in range(5)])
    expected = [pearson.trace(h) / pearson.trace() for h in range(5)]
    assert_allclose(fit.implied_acf(4, of="pearson"), expected)


def test_the_error_of_the_variance_equals_that_from_the_raw_moments():
    """For a constant mean, this is the delta method for σ̂² = (s² − ȳ)/ȳ²."""
    mu, variance = 3.0, 0.4
    factorial = [mu**k * (1 + variance) ** (k * (k - 1) / 2) for k in range(5)]
    raw = [special.stirling2(n, np.arange(5)) @ factorial for n in range(5)]
    slope = 1 + 2 * variance * mu
    term = np.polynomial.Polynomial([0, -slope, 1])(np.polynomial.Polynomial([-mu, 1]))
    expected = ((term**2).coef @ raw - (term.coef @ raw[:3]) ** 2) / (50 * mu**4)
    ours = variance_of_variance(np.full(50, mu), np.ones((50, 1)), variance)
    assert ours == pytest.approx(expected)


def seasonal_fits(n, replications, **latent):
    rng = np.random.default_rng(7)
    X = np.column_stack([np.ones(n), np.cos(2 * np.pi * np.arange(n) / 12)])
    mean = np.exp(X @ [0.7, 0.8])
    for _ in range(replications):
        yield cl.LatentPoisson(cl.latent.simulate(mean, seed=rng, **latent), X).fit(max_lag=0)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::countlib.EstimationWarning")
def test_s_a_holds_its_level():
    tests = [fit.latent_test() for fit in seasonal_fits(300, 1000, log_variance=0)]
    assert np.mean([test.statistic for test in tests]) == pytest.approx(0, abs=0.1)
    assert np.mean([test.pvalue < 0.05 for test in tests]) == pytest.approx(0.05, abs=0.025)


@pytest.mark.heavy
def test_standard_errors_match_the_spread_under_white_noise():
    fits = list(seasonal_fits(2000, 1000, log_variance=0.1))
    spread = np.std([fit.acovf(6) for fit in fits], axis=0)
    assert_allclose(np.mean([fit.acovf_se(6) for fit in fits[:100]], axis=0), spread, rtol=0.08)


@pytest.mark.heavy
def test_a_long_series_reveals_the_latent_and_the_implied_autocorrelations():
    (fit,) = seasonal_fits(200_000, 1, log_variance=0.3, ar=[0.8])
    for adjusted in (False, True):
        assert_allclose(
            fit.acovf(6, adjusted=adjusted), np.expm1(0.3 * 0.8 ** np.arange(7)), atol=0.015
        )
    assert_allclose(fit.implied_acf(6, of="pearson"), fit.pearson_acf(6), atol=0.01)
    standardised = fit.resid_pearson / np.sqrt(1 + np.expm1(0.3) * fit.fittedvalues)
    assert_allclose(fit.implied_acf(6), acf(standardised, nlags=6), atol=0.01)
