"""`LatentPoisson` in the sweep: the ordinary fit with Theorem 1's errors, and Zeger's equations."""

import numpy as np
from scipy.linalg import toeplitz

import countlib as cl
from benchmarks.sweep.series import Case

Fit = cl.latent.LatentPoissonResult | cl.latent.ZegerResult
# How far from the solution an estimate may be, in its own standard errors.
TOLERANCE = 1e-4


def fit(case: Case, rng: np.random.Generator) -> Fit:
    """Fit with common options, and then use the fit as a reader of the chapter would."""
    model, nobs = cl.LatentPoisson(case.y, case.X), len(case.y)
    choice = rng.choice(
        ["default", "lags", "adjusted", "known", "zeger"], p=[0.35, 0.15, 0.15, 0.1, 0.25]
    )
    if choice == "zeger":
        known = {"variance": rng.uniform(0, 1), "correlation": rng.uniform(-0.3, 0.9)}
        working = {"working_correlation": rng.integers(-2, 7) / 10}
        return model.fit_zeger(**[{}, {}, known, working][rng.integers(4)])
    options = {
        "default": {},
        "lags": {"max_lag": int(rng.integers(min(nobs // 2, 40)))},
        "adjusted": {"adjusted": True},
        "known": {"acovf": rng.uniform(0, 1) * rng.uniform(0, 0.9) ** np.arange(nobs)},
    }
    result = model.fit(**options[choice])
    kind = rng.choice(["adjusted", "adjusted", "zeger", "ljung_box", "modified_ljung_box"])
    tests = result.latent_test(), result.portmanteau(min(10, nobs // 3), kind=str(kind))
    assert all(0 <= test.pvalue <= 1 for test in tests), "a test has no p-value"
    parts = [result.acovf(), result.acovf_se(), result.bse_glm, result.resid_pearson]
    if rng.random() < 0.3:
        averaged = result.conf_int(method="averaged")
        # A latent process can only add to the variance.
        reach = (averaged["upper"] - result.params) / result.bse_glm
        assert (reach > 1.9599).all(), "an averaged interval is shorter than the plain GLM's"
        parts.append(averaged)
    assert all(np.isfinite(part.to_numpy()).all() for part in parts), "NaN or inf after the fit"
    return result


def verify(case: Case, fit: Fit) -> None:
    """Check the estimating equations with dense matrices, and the errors that follow from them.

    The Poisson likelihood is concave, so a root of its score is its maximum.
    """
    y, X = case.y.to_numpy(float), case.X.to_numpy()
    basis, triangle = np.linalg.qr(X)
    mean = np.exp(X @ fit.params.to_numpy())
    np.testing.assert_allclose(fit.fittedvalues, mean, rtol=1e-6, atol=1e-12)

    if isinstance(fit, cl.latent.ZegerResult):
        weights, errors = _zeger_weights(fit, basis, mean), fit.bse_working
    else:
        weights, errors = basis, fit.bse_glm
    score, covariance = (y - mean) @ weights, np.linalg.inv((weights.T * mean) @ basis)
    distance = np.sqrt(score @ covariance @ score)
    # Rounding in Xβ, which is large if the regressors nearly cancel, sets a floor under that.
    floor = 1e-15 * np.sqrt(mean @ (np.abs(X) @ np.abs(fit.params.to_numpy())) ** 2)
    assert distance < TOLERANCE + floor, f"the solution is {distance:.2g} standard errors away"
    back = np.linalg.inv(triangle)
    np.testing.assert_allclose(errors, np.sqrt(np.diag(back @ covariance @ back.T)), rtol=1e-4)

    summary = fit.summary()
    source = summary.facts.get("Autocovariances", "")
    if source.startswith("Zeger") and not any("are used" in note for note in summary.notes):
        loadings = basis @ covariance @ back.T
        counts = np.diag(mean) + np.outer(mean, mean) * _moments(y, mean, int(source.split()[-1]))
        np.testing.assert_allclose(fit.bse**2, np.diag(loadings.T @ counts @ loadings), rtol=1e-3)


def _zeger_weights(fit: cl.latent.ZegerResult, X: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return V⁻¹ diag(μ) X."""
    lags, working = np.arange(len(mean)), fit.summary().facts["Working covariance"]
    if working == "exact":
        latent = fit.variance * toeplitz(fit.correlation**lags)
        return np.linalg.solve(np.eye(len(mean)) + latent * mean, X)
    spread = np.sqrt(mean + fit.variance * mean**2)[:, None]
    correlations = toeplitz(float(working.split()[-1]) ** lags)
    return np.linalg.solve(correlations, X * mean[:, None] / spread) / spread


def _moments(y: np.ndarray, mean: np.ndarray, max_lag: int) -> np.ndarray:
    """Return the latent covariance matrix of Zeger's estimates, with zeros past `max_lag`."""
    top, bottom = np.outer(y - mean, y - mean) - np.diag(mean), np.outer(mean, mean)
    acovf = [top.trace(h) / bottom.trace(h) if h <= max_lag else 0.0 for h in range(len(y))]
    return toeplitz(acovf)
