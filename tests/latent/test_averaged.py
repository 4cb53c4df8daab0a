import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.linalg import null_space, toeplitz
from scipy.stats import multivariate_normal

import countlib as cl
from countlib.latent import _averaged as averaged


def latent_matrix(n, rho, variance, white):
    return variance * ((1 - white) * toeplitz(rho ** np.arange(n)) + white * np.eye(n))


def test_restricted_likelihood_is_the_density_of_the_contrasts(polio, fit):
    X, mu = polio[1].to_numpy(), fit.fittedvalues.to_numpy()
    z, K = polio[0].to_numpy() / mu - 1, null_space(X.T)
    grid = np.array([[0.5, 0.7, 0.0], [0.99, 3.0, 0.4], [-0.6, 0.01, 0.9]])
    dense = [
        multivariate_normal(cov=K.T @ (np.diag(1 / mu) + latent_matrix(168, *p)) @ K).logpdf(z @ K)
        for p in grid
    ]
    ours = averaged.restricted_loglike(np.column_stack([X, z]), mu, *grid.T.copy())
    assert_allclose(np.diff(ours), np.diff(dense), atol=1e-8)


def test_the_interval_holds_its_share_of_the_mixture(polio):
    y, X = polio[0].to_numpy()[:40], polio[1].to_numpy()[:40, :2]
    fit = cl.LatentPoisson(y, X).fit(2)
    mu = fit.fittedvalues.to_numpy()
    a = np.linalg.solve(X.T * mu @ X, X.T)[1]
    *grid, weights = averaged.weigh_processes(y.astype(float), mu, X)
    variances = [a**2 @ mu + a * mu @ latent_matrix(40, *p) @ (a * mu) for p in np.transpose(grid)]
    reach = fit.conf_int(0.1, method="averaged").upper.iloc[1] - fit.params.iloc[1]
    assert 2 * weights @ special.ndtr(-reach / np.sqrt(variances)) == pytest.approx(0.1)


def test_without_evidence_the_weights_are_the_stated_prior(monkeypatch, fit):
    monkeypatch.setattr(averaged, "restricted_loglike", lambda *arguments: 0.0)
    monkeypatch.setattr(averaged, "_CELLS", (40, 60, 5))
    mu = fit.fittedvalues.to_numpy()
    rho, variance, white, weights = averaged.weigh_processes(mu, mu, np.ones((168, 1)))
    moments = [weights @ x for x in (rho**2, np.sqrt(variance), white == 0, white)]
    assert_allclose(moments, [1 / 3, 5, 1 / 2, 1 / 4], rtol=0.01)


@pytest.mark.filterwarnings("ignore::countlib.EstimationWarning")
@pytest.mark.parametrize(
    ("n", "level", "log_variance", "ar"),
    [(100, 3, 0.7, 0.9), (100, 3, 0, 0), (30, 0.5, 0.5, 0.5), (1000, 1e6, 1e-4, 0.95)],
)
def test_a_finer_grid_gives_the_same_interval(monkeypatch, n, level, log_variance, ar):
    y = cl.latent.simulate(np.full(n, level), log_variance=log_variance, ar=[ar], seed=1)
    fit = cl.LatentPoisson(y, np.column_stack([np.ones(n), np.arange(n)])).fit()
    coarse = np.diff(fit.conf_int(method="averaged"))
    monkeypatch.setattr(averaged, "_CELLS", (60, 40, 15))
    assert_allclose(coarse, np.diff(fit.conf_int(method="averaged")), rtol=0.03)


def test_a_long_series_gives_the_interval_of_the_true_autocovariances():
    n = 20_000
    y = cl.latent.simulate(np.full(n, 5.0), log_variance=0.1, ar=[0.7], seed=2)
    fit = cl.LatentPoisson(y, np.column_stack([np.ones(n), np.arange(n)])).fit(
        acovf=np.expm1(0.1 * 0.7 ** np.arange(80))
    )
    assert_allclose(np.diff(fit.conf_int(method="averaged")), np.diff(fit.conf_int()), rtol=0.06)


def test_intervals_nest_by_level(fit):
    narrow, wide = (fit.conf_int(alpha, method="averaged") for alpha in (0.1, 0.01))
    assert ((wide.lower < narrow.lower) & (narrow.upper < wide.upper)).all()
