"""`BlockEL` on awkward series, judged with a dense matrix of blocks and a plain dual solver."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

import countlib as cl
from benchmarks.sweep.doubt import undoubted
from benchmarks.sweep.series import Case
from countlib.core.options import Array


def gaps(case: Case) -> NDArray[np.bool_]:
    """Mark the counts to take out: none in half the series, else scattered ones, a run or both."""
    rng, nobs = np.random.default_rng([2, case.number]), len(case.y)
    lost, pattern = np.zeros(nobs, dtype=bool), rng.integers(6)
    if pattern in (0, 2):
        lost |= rng.random(nobs) < rng.uniform(0.02, 0.5)
    if pattern in (1, 2):
        first = rng.integers(nobs)
        lost[first : first + int(nobs * rng.uniform(0.1, 0.5))] = True
    return lost


def fit(case: Case, rng: np.random.Generator) -> Any:
    """Fit with the defaults more often than not, and then do one thing that a user does next."""
    options: dict[str, Any] = {"variance": "quadratic"} if rng.random() < 0.3 else {}
    if rng.random() < 0.4:
        length = int(rng.integers(1, max(2, len(case.y) // 10) + 1))
        step = int(rng.choice([1, 1, (length + 1) // 2, length]))
        options |= {"block_length": length, "block_step": step}
    result = cl.BlockEL(case.y.mask(gaps(case)), case.X, **options).fit()
    choice = rng.integers(8)
    if choice == 0:
        assert 0 <= result.el_test({"trend": 0.0, "x": 0.0}).pvalue <= 1
    elif choice == 1:
        test = result.el_test({"x": 0.0}, calibration="bootstrap", replications=5, seed=rng)
        assert 0 <= test.pvalue <= 1
    elif choice == 2:
        assert (result.parametric_bootstrap(replications=20, seed=rng).bse >= 0).all()
    elif choice == 3 and "variance" not in options:
        estimate, lower, upper = result.dispersion_interval()
        assert lower < estimate < upper, "the interval for φ misses its estimate"
    elif choice == 4:
        assert (np.isfinite(result.resid_pearson) != gaps(case)).all()
        assert (result.bse_asymptotic(0.2 * 0.5 ** np.arange(30)) > 0).all()
    return result


def verify(case: Case, fit: Any) -> None:
    """Check the equations, the sandwich, and that W reaches the critical value at an end."""
    times, sigma2 = np.flatnonzero(~gaps(case)), fit.overdispersion
    y, X = case.y.to_numpy(float)[times], case.X.to_numpy()[times]
    starts = np.arange(times[0], times[-1] - fit.block_length + 2, fit.block_step)[:, None]
    blocks = (starts <= times) & (times < starts + fit.block_length)
    blocks = blocks[blocks.any(axis=1)]
    assert (fit.nobs, fit.nblocks) == blocks.T.shape, "gaps are counted as information"
    cover, (Q, R) = blocks.sum(axis=0), np.linalg.qr(X)

    def sums(eta: Array) -> Array:
        mean = np.exp(eta)
        return blocks @ (Q * ((y - mean) / (1 + sigma2 * mean))[:, None])

    eta = X @ fit.params.to_numpy()
    mean = np.exp(eta)
    slope = Q.T * (cover * mean * (1 + sigma2 * y) / (1 + sigma2 * mean) ** 2) @ Q
    influence = np.linalg.solve(R, np.linalg.solve(slope, sums(eta).T))
    errors = np.sqrt((influence**2).sum(axis=1) * (cover @ cover) / cover.sum())
    assert (np.abs(influence.sum(axis=1)) < 1e-3 * errors).all(), "the equations are not solved"
    assert np.allclose(fit.bse, errors, rtol=1e-3, atol=0), "the sandwich differs"

    j = case.number // 8 % X.shape[1]
    name, others = case.X.columns[j], np.linalg.qr(np.delete(X, j, axis=1))[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.critical_value(name)
        # The default's critical value is in the thousands where it warns that it cannot be trusted.
        calibration = "chi2" if caught else None
    with undoubted():
        critical = fit.critical_value(name, calibration=calibration)
        lower, upper = fit.conf_int(names=name, calibration=calibration).iloc[0]
        assert lower < fit.params[name] < upper, "an interval misses its estimate"
        end = (lower, upper)[case.number // 32 % 2]
        if np.isinf(end):
            return
        # A hair inside, since the statistic may leap at the end itself.
        inside, outside = (
            fit.likelihood.solve({name: end + side * 1e-5 * (end - fit.params[name])})
            for side in (-1, 1)
        )
        assert inside.params is not None, "the test rejects a value inside the interval outright"
        eta = X @ inside.params
        W = statistic(sums(eta))
        assert 1.002 * critical > W, f"W is {W:.6g} inside an interval that ends at {critical:.6g}"
    assert abs(W - inside.statistic) < 1e-3 * critical, f"W is {W:.6g}, not {inside.statistic:.6g}"
    assert outside.statistic > 0.998 * critical, f"W is {outside.statistic:.6g} beyond the end"
    size = 0.003 * np.linalg.svd(R @ influence, compute_uv=False)[-1]
    nearby = [statistic(sums(eta + sign * size * move)) for move in others.T for sign in (-1, 1)]
    assert min(nearby) > W - 1e-5 * critical, f"W is {W:.8g}, but {min(nearby):.8g} nearby"


def statistic(rows: Array) -> float:
    """Return −2 log R for the mean of the rows being zero, by damped Newton steps on the dual."""
    # With the longest rows first, Householder's method keeps the digits of the short ones.
    rows, z = rows[np.argsort(-np.abs(rows).max(axis=1))], np.ones(len(rows))
    for _ in range(500):
        unit = np.linalg.qr(rows / z[:, None])[0]
        change = unit @ unit.sum(axis=0)
        if change @ change < 1e-12:
            return float(2 * np.log(z).sum())
        # No z may fall by more than half, which keeps every weight positive.
        z *= 1 + change / max(1.0, -2 * change.min())
    return np.inf
