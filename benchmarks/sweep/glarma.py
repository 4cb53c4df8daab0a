"""GLARMA in the sweep: a fit must be a maximum of a likelihood that is written out here."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

import countlib as cl
from benchmarks.sweep.series import Case

_FAMILIES = ["poisson"] * 3 + ["negative_binomial"] * 2 + ["binomial"]
_LAGS = [{"ma": 1}] * 3 + [{"ar": 1}] * 3
_LAGS += [{"ma": 2}, {"ar": [1, 3]}, {"ma": [1, 2, 5]}, {"ar": 1, "ma": 1}]


def _trials(case: Case) -> int:
    return 2 * int(case.y.max()) + 1


def fit(case: Case, rng: np.random.Generator) -> cl.glarma.GLARMAResult:
    """Fit, and go on to the residuals, a test or a forecast."""
    options: dict[str, Any] = {"family": str(rng.choice(_FAMILIES)), **rng.choice(_LAGS)}
    options["residual_power"] = rng.choice([0.5, 1.0], p=[0.7, 0.3])
    if options["family"] == "binomial":
        options["trials"] = _trials(case)
    result = cl.GLARMA(case.y, case.X, **options).fit(
        information=str(rng.choice(["observed", "expected"], p=[0.8, 0.2])),
        method=str(rng.choice(["newton", "scoring"], p=[0.9, 0.1])),
    )
    # What these steps refuse or warn of must not hide how the fit itself ended.
    with warnings.catch_warnings(), suppress(cl.DataError):
        warnings.simplefilter("ignore", cl.CountlibWarning)
        match rng.integers(4):
            case 0:
                assert np.isfinite(result.resid_pearson).all(), "a residual is not finite"
                assert result.resid_quantile(seed=0).notna().all(), "a residual is NaN"
            case 1:
                assert 0 <= result.lr_test().pvalue <= 1, "no likelihood-ratio p-value"
                assert 0 <= result.wald_test().pvalue <= 1, "no Wald p-value"
            case 2:
                future = case.X.iloc[[-1, -1]].to_numpy()
                lower, upper = result.forecast(2, future, replications=100).conf_int().T.to_numpy()
                assert ((lower >= 0) & (lower <= upper)).all(), "a forecast has no interval"
    return result


def _terms(case: Case, model: cl.GLARMA, basis: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return each count's log-probability (rows) at each point (columns), which may be complex.

    A point holds the coefficients of `basis`, the weights and, if it is finite, the shape's log.
    """
    y, m, r = case.y.to_numpy(float)[:, None], _trials(case), basis.shape[1]
    phi, theta, log_shape = np.split(points[r:], np.cumsum([len(model.ar), len(model.ma)]))
    binomial, kappa = model.family == "binomial", np.exp(-log_shape[0]) if len(log_shape) else 0
    W = basis @ points[:r]
    Z, e, mu = np.zeros((3, *W.shape), dtype=W.dtype)
    for t in range(len(y)):
        Z[t] = sum(c * (Z[t - j] + e[t - j]) for c, j in zip(phi, model.ar, strict=True) if j <= t)
        Z[t] += sum(c * e[t - j] for c, j in zip(theta, model.ma, strict=True) if j <= t)
        odds = np.exp(W[t] + Z[t])
        odds = np.where(abs(odds) < 1e-130, 1e-130, odds)
        mu[t] = m * odds / (1 + odds) if binomial else odds
        variance = mu[t] / (1 + odds) if binomial else mu[t] * (1 + kappa * mu[t])
        e[t] = (y[t] - mu[t]) / variance**model.residual_power
    if binomial:
        ways = -np.log(m + 1) - special.betaln(y + 1, m - y + 1)
        return ways + y * np.log(mu / m) + (m - y) * np.log(1 - mu / m)
    if not len(log_shape):
        return y * np.log(mu) - mu - special.gammaln(y + 1)
    s = 1 / kappa
    if y.max() < 1000:  # For a large shape, the difference of two log gammas loses the derivative.
        logs = np.log(s + np.arange(y.max())[:, None]).cumsum(axis=0)
        rising = np.vstack([0 * s, logs])[case.y.to_numpy()]
    else:
        rising = special.loggamma(y + s) - special.loggamma(s)
    ways = rising - special.gammaln(y + 1)
    return ways - y * special.log1p(s / mu) - s * special.log1p(mu / s)


@np.errstate(all="ignore")
def verify(case: Case, fit: cl.glarma.GLARMAResult) -> None:
    """Check the likelihood's value, that its slope is zero, and that it falls on every side."""
    basis, triangle = np.linalg.qr(case.X.to_numpy())
    point = fit.params.to_numpy(copy=True)
    point[: len(triangle)] = triangle @ point[: len(triangle)]
    if fit.model.family == "negative_binomial":
        point = point[:-1] if np.isinf(point[-1]) else np.append(point[:-1], np.log(point[-1]))
    # A step along the imaginary axis gives derivatives that lose nothing to subtraction.
    terms = _terms(case, fit.model, basis, point[:, None] + 1e-60j * np.eye(len(point)))
    llf, scores = terms[:, 0].real.sum(), 1e60 * terms.imag
    size = case.y.sum() + len(case.y) * (
        _trials(case) + fit.params.replace(np.inf, 0).get("shape", 0)
    )
    rounding = 1e-8 + 1e-14 * size
    assert abs(llf - fit.llf) < 1e-6 * abs(llf) + rounding, f"llf is {llf}, not {fit.llf}"

    # The scores' own spread, or the model's where that is wider, says what a short distance is.
    lengths = np.linalg.norm(scores, axis=0)
    _, spreads, axes = np.linalg.svd(scores / lengths, full_matrices=False)
    steps = axes.T / np.maximum(spreads, 1e-3) / lengths[:, None]
    slope = np.linalg.norm(scores.sum(axis=0) @ steps)
    assert slope < 1e-3, f"the fit is {slope:.2g} standard errors from a stationary point"
    # If a weight is hardly identified, a thousandth of its error can still reach another peak.
    weights = slice(len(triangle), len(triangle) + len(fit.model.ar) + len(fit.model.ma))
    steps *= 1e-3 / np.maximum(0.1 * np.abs(steps[weights]).max(axis=0, initial=0), 1)
    nearby = _terms(case, fit.model, basis, point[:, None] + np.hstack([steps, -steps]))
    gain = np.nan_to_num(nearby.sum(axis=0), nan=-np.inf).max() - llf
    assert gain < rounding, f"a nearby point is higher by {gain:.2g}"
    if np.isinf(fit.params.iloc[-1]):
        dispersed = _terms(
            case, fit.model, basis, np.append(point, np.log(1e4 * case.y.max()))[:, None]
        )
        assert dispersed.sum() < llf + 1e-4 + 1e4 * rounding, "a finite shape is better"
