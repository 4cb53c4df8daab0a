"""`LatentPoisson.fit_ml` in the sweep, judged by a plain Laplace approximation and by a grid."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

import countlib as cl
from benchmarks.sweep.series import Case

Fit = cl.latent.LatentMLResult
Method = Callable[[np.ndarray, np.ndarray, np.ndarray, float, float], float]
# The most terms that the grid may sum, for one value of the likelihood.
BUDGET = 2e7


def fit(case: Case, rng: np.random.Generator) -> Fit:
    """Fit with common options, sometimes with gaps, and then use the fit."""
    y = case.y.mask(rng.random(len(case.y)) < rng.choice([0, 0, 0.15]))
    result = cl.LatentPoisson(y, case.X).fit_ml(
        int(rng.choice([0, 1, 2], p=[0.1, 0.7, 0.2])),
        str(rng.choice(["poisson", "negative_binomial"], p=[0.7, 0.3])),
        method=str(rng.choice(["corrected", "laplace"], p=[0.6, 0.4])),
    )
    assert not result.tidy().isna().any(axis=None), "NaN in the table"
    if result.converged:
        band, forecast = result.latent(), result.forecast(3, case.X.to_numpy()[-3:], replications=9)
        parts = [band, forecast.mean, forecast.conf_int(), forecast.paths, result.simulate(seed=0)]
        parts.append(result.resid_quantile(seed=0)[y.notna()])
        assert all(np.isfinite(part.to_numpy()).all() for part in parts), "NaN or inf after the fit"
        assert (band["lower"] <= band["upper"]).all(), "the band is upside down"
    return result


def verify(case: Case, fit: Fit) -> None:
    """Check the log-likelihood, and that it is no higher a fifth of a standard error away."""
    y = case.y.where(fit.resid_response.notna()).to_numpy(float)
    X, params = case.X.to_numpy(), fit.params
    plain = fit.summary().facts["Method"] == "Laplace"

    def loglike(params: pd.Series, method: Method = laplace if plain else grid) -> float:
        process = params.filter(like="ar.L").to_numpy(), params["log_variance"]
        return method(y, X @ params[case.X.columns], *process, params.get("shape", np.inf))

    value = loglike(params)
    if np.isnan(value):
        # The process is too near a unit root for the grid. The filter shares only the quadrature.
        value = np.nansum(fit.predictive().logpmf(y))
        if abs(value - fit.llf) > 1:  # The filter is itself rough if the variance is huge.
            value = loglike(params, sampled)
        assert abs(value - fit.llf) < 1, f"the log-likelihood is {value:.3f}, not {fit.llf:.3f}"
        return
    # Rounding in log y!, and in Xβ if the regressors nearly cancel, sets a floor.
    floor = 1e-4 + 1e-14 * np.nansum(y * np.log1p(y))
    error = floor + (0 if plain else 2 * fit.llf_error)
    assert abs(value - fit.llf) < error, f"the log-likelihood is {value:.4f}, not {fit.llf:.4f}"
    free = np.isfinite(fit.bse) & (params.index != "shape")
    errors = fit.bse[free].to_numpy()
    spreads, axes = np.linalg.eigh(fit.cov_params().loc[free, free] / errors / errors[:, None])
    direction = np.random.default_rng(case.number).normal(size=len(errors))
    step = errors * (axes @ (np.sqrt(np.abs(spreads)) * direction)) / np.linalg.norm(direction)
    for sign in (-1, 1):
        moved = params.copy()
        moved[free] += sign * step / 5
        roots = np.roots(np.r_[1, -moved.filter(like="ar.L")])
        if moved["log_variance"] >= 0 and (np.abs(roots) < 1).all():
            assert not loglike(moved) > value + error, "a nearby point has a higher likelihood"


def log_mass(y: float | np.ndarray, x: np.ndarray, shape: float) -> np.ndarray:
    """Return log P(Y = y) at the mean exp(x), or zero where y is missing."""
    if shape == np.inf:
        value = y * x - np.exp(x) - special.gammaln(y + 1)
    else:
        value = -special.betaln(y + 1, shape) - np.log(y + shape)
        value = value - y * np.logaddexp(0, np.log(shape) - x) - shape * np.log1p(np.exp(x) / shape)
    return np.where(np.isnan(y), 0.0, value)


def laplace(y: np.ndarray, eta: np.ndarray, ar: np.ndarray, variance: float, shape: float) -> float:
    """Return Laplace's approximation, with LAPACK's banded routines."""
    if variance == 0:
        return log_mass(y, eta, shape).sum()
    root, centre = _whitening(ar, variance, len(y)), eta - variance / 2
    mode, factor = _mode(y, centre, root, len(ar), shape)
    logs = np.log(root.diagonal() / factor[0]) - (root @ mode) ** 2 / 2
    return (log_mass(y, centre + mode, shape) + logs).sum()


def sampled(y: np.ndarray, eta: np.ndarray, ar: np.ndarray, variance: float, shape: float) -> float:
    """Return the log-likelihood by importance sampling, from Laplace's normal law."""
    root, centre = _whitening(ar, variance, len(y)), eta - variance / 2
    mode, factor = _mode(y, centre, root, len(ar), shape)
    lower = sparse.spdiags(factor, -np.arange(len(ar) + 1), len(y), len(y)).toarray()
    noise = np.random.default_rng(0).normal(size=(len(y), 20_000))
    paths = mode[:, None] + linalg.solve_triangular(lower.T, noise)
    logs = (
        log_mass(y[:, None], centre[:, None] + paths, shape) + (noise**2 - (root @ paths) ** 2) / 2
    )
    return (
        special.logsumexp(logs.sum(axis=0), b=1 / 20_000)
        + np.log(root.diagonal() / factor[0]).sum()
    )


def grid(y: np.ndarray, eta: np.ndarray, ar: np.ndarray, variance: float, shape: float) -> float:
    """Filter by brute force, with nodes about each time's mode; NaN if that is over the budget."""
    if variance == 0:
        return log_mass(y, eta, shape).sum()
    nobs, order = len(y), len(ar)
    root, centre = _whitening(ar, variance, nobs), eta - variance / 2
    mode, factor = _mode(y, centre, root, order, shape)
    spread = np.sqrt(linalg.cho_solve_banded((factor, True), np.eye(nobs)).diagonal())
    # The SD given all the other values is the least that the nodes must resolve.
    given = (
        sparse.spdiags(factor, -np.arange(order + 1), nobs, nobs).power(2) @ np.ones(nobs)
    ) ** -0.5
    steps = 1 / np.sqrt(given**-2 + 4)
    if nobs * np.mean((17 * spread / steps) ** (order + 1)) > BUDGET:
        return np.nan
    root, total, logs, recent = root.toarray(), 0.0, np.zeros(()), []
    for t in range(nobs):
        nodes = mode[t] + np.arange(-10 * spread[t], 7 * spread[t], steps[t])
        recent = [*recent[len(recent) - min(t, order) :], nodes]
        weights = root[t, t + 1 - len(recent) : t + 1]
        innovation = sum(w * x for w, x in zip(weights, np.ix_(*recent), strict=True))
        logs = logs[..., None] - innovation**2 / 2 + log_mass(y[t], centre[t] + nodes, shape)
        total += np.log(weights[-1] * steps[t] / np.sqrt(2 * np.pi))
        if t >= order:
            top = logs.max(axis=0)
            logs = top + np.log(np.exp(logs - top).sum(axis=0))
    return total + special.logsumexp(logs)


def _whitening(ar: np.ndarray, variance: float, nobs: int) -> sparse.csr_array:
    """Return the lower triangular matrix that turns the process into white noise."""
    order = len(ar)
    equations = np.eye(order + 1)
    for lag, (j, coefficient) in ((h, x) for h in range(order + 1) for x in enumerate(ar, 1)):
        equations[lag, abs(lag - j)] -= coefficient
    acovf = np.linalg.solve(equations, np.eye(order + 1)[0])
    scale = np.sqrt(acovf[0] / variance)
    root = sparse.diags(np.r_[1, -ar] * scale, -np.arange(order + 1), (nobs, nobs), "lil")
    if order:
        root[:order, :order] = scale * np.linalg.inv(
            np.linalg.cholesky(linalg.toeplitz(acovf[:-1]))
        )
    return sparse.csr_array(root)


def _mode(
    y: np.ndarray, centre: np.ndarray, root: sparse.csr_array, order: int, shape: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the process's mode, and the banded Cholesky factor of the curvature there."""
    precision, seen, counts = root.T @ root, ~np.isnan(y), np.nan_to_num(y)
    band = np.array([np.pad(precision.diagonal(j), (0, j)) for j in range(order + 1)])
    mode = np.where(counts > 0, np.log(counts + 0.5) - centre, np.minimum(-centre, 0))
    for _ in range(200):
        mean = np.exp(centre + mode) * seen
        weights = mean * (1 + counts / shape) / (1 + mean / shape) ** 2
        factor = linalg.cholesky_banded(band + np.eye(order + 1, 1) * weights, lower=True)
        score = (counts - mean) / (1 + mean / shape) - root.T @ (root @ mode)
        step = linalg.cho_solve_banded((factor, True), score)
        mode += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-9:
            break
    return mode, factor
