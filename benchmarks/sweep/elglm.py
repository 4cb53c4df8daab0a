"""ELGLM on awkward series, checked against the paper's equations written out."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special, stats

import countlib as cl
from benchmarks.sweep.doubt import undoubted
from benchmarks.sweep.series import Case

CRITICAL = stats.chi2.isf(0.05, 1)
#: How often each model is drawn, and its options.
MODELS: list[tuple[float, dict[str, Any]]] = [
    (0.45, {"family": "poisson"}),
    (0.10, {"family": "poisson", "dispersion": "pearson", "adjust_df": True}),
    (0.05, {"family": "poisson", "dispersion": "deviance"}),
    (0.05, {"family": "poisson", "dispersion_exog": ["const", "trend"]}),
    (0.05, {"family": "poisson", "link": "sqrt"}),
    (0.08, {"family": "tweedie", "variance": 1.5}),
    (0.05, {"family": "quasi", "variance": 2}),
    (0.07, {"family": "gaussian"}),
    (0.07, {"family": "binomial"}),
    (0.03, {"family": "binomial", "link": "probit"}),
]
_OPTIONS: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


def fit(case: Case, rng: np.random.Generator) -> Any:
    """Fit one of `MODELS`, and sometimes ask for another kind of interval."""
    options = dict(MODELS[rng.choice(len(MODELS), p=[share for share, _ in MODELS])][1])
    if "dispersion_exog" in options:
        options["dispersion_exog"] = case.X[options["dispersion_exog"]]
    result = cl.ELGLM(_response(case, options), case.X, **options).fit()
    _OPTIONS[result] = options
    others = [{"method": "lr"}, {"calibration": "bartlett"}, {"calibration": "adjusted"}]
    others.append({"calibration": "bootstrap", "replications": 19, "seed": rng})
    if result.converged and (choice := rng.integers(2 * len(others))) < len(others):
        lower, upper = result.conf_int(names="x", **others[choice]).iloc[0]
        assert lower < result.params["x"] < upper, f"{others[choice]} misses the estimate"
        if "method" in others[choice] and "link" not in options and np.isfinite(upper):
            height = result.lr_test({"x": upper}).statistic
            assert abs(height - CRITICAL) < 1e-3, f"the parametric ratio at an end is {height:.4g}"
    return result


def verify(case: Case, fit: Any) -> None:
    """Check the estimate, its errors, and one parameter's test and interval."""
    function, params = _equations(case, _OPTIONS[fit]), fit.params.to_numpy()
    assert _statistic(function(params)) < 1e-6, "the estimating equations are not solved"

    j = case.number // 8 % len(params)
    name, axes = fit.params.index[j], _sandwich_root(function, params, case, _OPTIONS[fit])
    errors = np.linalg.norm(axes, axis=1)
    assert np.allclose(fit.bse, errors, rtol=1e-2, atol=0), "the errors are not the sandwich's"
    # Moves of one standard error that leave parameter j alone.
    moves = axes @ np.linalg.qr(axes[j][:, None], mode="complete")[0][:, 1:]
    moves[j] = 0.0
    _check_ends(case, fit, name, function, moves)


@undoubted()
def _check_ends(case: Case, fit: Any, name: str, function: Any, moves: Any) -> None:
    """Check that the statistic is critical at each end, and no lower after any of the `moves`."""
    ends = fit.conf_int(names=name).iloc[0].to_numpy()
    assert ends[0] < fit.params[name] < ends[1], "the interval misses the estimate"
    for end in ends[np.isfinite(ends)]:
        solution = fit.likelihood.solve({name: end})
        if _OPTIONS[fit].get("link") == "sqrt" and solution.statistic < CRITICAL - 1e-3:
            roots = case.X @ solution.params
            assert roots.min() < 1e-3 * roots.max(), "the interval ends with no mean at zero"
            continue
        assert abs(solution.statistic - CRITICAL) < 1e-3, (
            f"the test of {name} at the end of its interval gives {solution.statistic:.4g}"
        )
        height = _statistic(function(solution.params))
        assert abs(height - CRITICAL) < 1e-3, f"the statistic at an end is {height:.4g}"
        for move in [*moves.T, *-moves.T]:
            nearby = _statistic(function(solution.params + 0.02 * move))
            assert nearby > height - 1e-5, "the other parameters are not at a minimum"


def _response(case: Case, options: dict[str, Any]) -> Any:
    return (case.y > case.y.median()).astype(int) if options["family"] == "binomial" else case.y


def _equations(case: Case, options: dict[str, Any]) -> Callable[[Any], Any]:
    """Return eqs. (4.1.2), (4.2.2), (4.2.3) or (4.3.3) of Kolaczyk (1994)."""
    y, X = _response(case, options).to_numpy(float), case.X.to_numpy()
    (nobs, size), family, link = X.shape, options["family"], options.get("link")
    basis = np.linalg.qr(X)[0]

    @np.errstate(all="ignore")
    def function(params: Any) -> Any:
        eta = X @ params[:size]
        if family == "binomial":
            cdf = special.ndtr if link else special.expit
            mean, rest = cdf(eta), cdf(-eta)
            slope = np.exp(-(eta**2) / 2) if link else mean * rest
            return basis * np.nan_to_num(np.where(y, slope / mean, -slope / rest))[:, None]
        if family == "gaussian":
            return basis * (y - eta)[:, None]
        mean = np.where(eta > 0, eta, np.nan) ** 2 if link else np.exp(eta)
        power = options.get("variance", 1)
        scores = basis * ((y - mean) * (2 / eta if link else mean ** (1 - power)))[:, None]
        if len(params) == size:
            return scores
        spread = (y - mean) ** 2 / mean * (nobs / (nobs - size) if "adjust_df" in options else 1)
        if options.get("dispersion") == "deviance":
            spread = 2 * (special.rel_entr(y, mean) - y + mean)
        if "dispersion_exog" not in options:
            return np.column_stack([scores, spread - params[-1]])
        U = options["dispersion_exog"].to_numpy()
        phi = np.exp(U @ params[size:])[:, None]
        return np.hstack([scores / phi, np.linalg.qr(U)[0] * (spread[:, None] / phi - 1)])

    return function


def _sandwich_root(function: Any, params: Any, case: Case, options: dict[str, Any]) -> Any:
    """Return a square root of the sandwich covariance, by differences along well-scaled axes."""
    size = case.X.shape[1]
    axes = np.diag(np.abs(params) + 1e-9)
    axes[:size, :size] = np.linalg.inv(np.linalg.qr(case.X, mode="r"))
    if "dispersion_exog" in options:
        axes[size:, size:] = np.linalg.inv(np.linalg.qr(options["dispersion_exog"], mode="r"))
    meat = np.linalg.qr(function(params), mode="r").T
    step = 1e-4
    for _ in range(2):  # The second pass is in standard errors.
        changes = [function(params + step * x) - function(params - step * x) for x in axes.T]
        axes = axes @ np.linalg.solve(np.sum(changes, axis=1).T / (2 * step), meat)
    return axes


def _statistic(g: Any) -> float:
    """Return −2 log R for a mean of zero, by damped Newton steps on the dual."""
    if not np.isfinite(g).all():
        return np.inf
    g, z = np.linalg.qr(g)[0], np.ones(len(g))
    for _ in range(300):
        change = (g / z[:, None]) @ np.linalg.lstsq(g / z[:, None], np.ones(len(g)), rcond=None)[0]
        decrement = np.linalg.norm(change)
        z = z * (1 + change / (1 + np.abs(change).max()))
        if decrement < 1e-6:
            return float(2 * np.log(z).sum())
    return np.inf
