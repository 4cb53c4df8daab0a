import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import countlib as cl

PEER = json.loads((Path(__file__).parents[1] / "reference/peers.json").read_text())["melt_kyphosis"]
F, L = sm.families, sm.families.links
CRITICAL = stats.chi2.isf(0.05, 1)


def kyphosis(scale=1.0, shift=0.0):
    data = cl.datasets.load_kyphosis()
    data[PEER["terms"]] = data[PEER["terms"]] * scale + shift
    return cl.ELGLM.from_formula("kyphosis ~ age + number + start", data, family="binomial").fit()


def sample(seed=0, nobs=120):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(nobs), rng.uniform(-1, 1, (nobs, 2))]
    return rng.gamma(4, np.exp(X @ [0.5, 0.5, -0.2]) / 4), X, rng


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1, 1e4)])
def test_kyphosis_equals_melt_in_any_units(scale, shift):
    fit = kyphosis(scale, shift)
    table = fit.tidy().loc[PEER["terms"]]
    assert_allclose(table["statistic"], PEER["statistic_at_zero"], atol=1e-7, rtol=0)
    assert_allclose(table[["lower", "upper"]] * scale, PEER["interval_95"], atol=1e-7, rtol=0)
    assert_allclose(fit.conf_int(0.01).iloc[1:] * scale, PEER["interval_99"], atol=1e-7, rtol=0)
    parametric = fit.conf_int(names=["age"], method="lr") * scale
    assert_allclose(parametric, [[-0.00109, 0.02468]], atol=5e-6)  # Kolaczyk (1994, §5.1)


@pytest.mark.parametrize(
    ("options", "peer"),
    [
        ({}, F.Gaussian()),
        ({"family": "poisson"}, F.Poisson()),
        ({"family": "gamma", "link": "log"}, F.Gamma(L.Log())),
        ({"family": "inverse_gaussian", "link": 0}, F.InverseGaussian(L.Log())),
        ({"family": "tweedie", "variance": 1.4}, F.Tweedie(var_power=1.4)),
        ({"family": "quasi", "variance": lambda mu: mu**1.4}, F.Tweedie(var_power=1.4)),
        ({"family": F.NegativeBinomial(alpha=0.3)}, F.NegativeBinomial(alpha=0.3)),
    ],
)
def test_parametric_results_equal_statsmodels(options, peer):
    y, X, rng = sample()
    offset = rng.normal(0, 0.1, len(y))
    fit = cl.ELGLM(y, X, offset=offset, **options).fit()
    full = sm.GLM(y, X, peer, offset=offset).fit(tol=1e-13, tol_criterion="params")
    held = sm.GLM(y, X[:, :2], peer, offset=offset + 0.1 * X[:, 2]).fit(tol=1e-13)
    assert_allclose(fit.params, full.params, atol=1e-8)
    assert_allclose(fit.bse_glm, full.bse, rtol=1e-7)
    assert_allclose(fit.conf_int(method="glm"), full.conf_int(), rtol=1e-6)
    assert_allclose(fit.resid_pearson, full.resid_pearson, atol=1e-7)
    assert_allclose(
        fit.lr_test({"x2": 0.1}).statistic, (held.deviance - full.deviance) / full.scale
    )
    bread, scores = (
        np.linalg.inv(full.model.hessian(full.params)),
        full.model.score_obs(full.params),
    )
    assert_allclose(fit.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-6)
    reach = stats.norm.isf(0.025) * np.outer(fit.bse, [-1, 1])
    assert_allclose(fit.conf_int(method="sandwich"), fit.params.to_numpy()[:, None] + reach)
    ends = fit.conf_int(names=["x1"], method="lr").iloc[0]
    assert_allclose(fit.profile("x1", ends, method="lr"), CRITICAL, rtol=1e-7)
    same = cl.ELGLM(y, X, peer, offset=offset).fit()
    assert_allclose(same.conf_int(), fit.conf_int(), rtol=1e-6)


def test_trials_give_the_third_row_of_table_1():
    _, X, rng = sample(1, 40)
    data = pd.DataFrame({"x": X[:, 1], "m": rng.integers(1, 12, 40)})
    data["y"] = rng.binomial(data.m, special.expit(data.x))
    fit = cl.ELGLM.from_formula("y ~ x", data, family=F.Binomial(), trials="m").fit()
    peer = sm.GLM(np.c_[data.y, data.m - data.y], X[:, :2], F.Binomial()).fit(tol=1e-13)
    assert_allclose(fit.bse_glm, peer.bse, rtol=1e-7)
    assert_allclose(fit.fittedvalues, peer.mu * data.m)
    assert_allclose(fit.resid_response, data.y - peer.mu * data.m)
    assert_allclose(fit.resid_pearson, peer.resid_pearson)
    Z = X[:, :2] * (data.y - data.m * special.expit(0.1 + 0.8 * data.x)).to_numpy()[:, None]
    assert_allclose(fit.el_test({"Intercept": 0.1, "x": 0.8}).statistic, cl.el.solve(Z).statistic)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["gaussian", "poisson", "gamma"]))
def test_dispersion_and_the_order_of_rows_leave_the_mean_alone(seed, family):
    y, X, rng = sample(seed, 50)
    order = rng.permutation(50)
    expected = cl.ELGLM(y, X, family, link="log").fit().conf_int()
    for dispersion in [7.0, "pearson", "deviance"]:
        fit = cl.ELGLM(y[order], X[order], family, link="log", dispersion=dispersion).fit()
        assert_allclose(fit.conf_int(names=["x0", "x1", "x2"]), expected, atol=1e-7)


@pytest.mark.heavy
def test_leaf_blotch():
    def fit(**options):
        options |= {"family": "quasi", "variance": "wedderburn", "dispersion": "pearson"}
        data = cl.datasets.load_leaf_blotch()
        return cl.ELGLM.from_formula("proportion ~ site + variety", data, **options).fit()

    plain, adjusted = fit(), fit(adjust_df=True)
    assert round(plain.params["dispersion"], 3) == 0.791  # Kolaczyk (1994, §5.2)
    assert round(adjusted.params["dispersion"], 2) == 0.99
    ends = plain.conf_int(names=["dispersion"])
    assert_allclose(adjusted.conf_int(names=["dispersion"]), 1.25 * ends)
    assert_allclose(plain.profile("dispersion", ends.iloc[0]), CRITICAL, rtol=1e-6)
    assert plain.el_test({"dispersion": -0.1}).pvalue == 0


def test_the_parametric_ratio_for_a_normal_variance_is_the_exact_one():
    y, X, _ = sample()
    fit = cl.ELGLM(y, X, dispersion="deviance").fit()
    heights = [
        stats.norm.logpdf(y, fit.fittedvalues, variance**0.5).sum()
        for variance in (fit.params["dispersion"], 0.6)
    ]
    assert_allclose(fit.lr_test({"dispersion": 0.6}).statistic, 2 * (heights[0] - heights[1]))
    assert_allclose(fit.bse_glm["dispersion"], fit.params["dispersion"] * np.sqrt(2 / len(y)))


@pytest.mark.parametrize("measure", ["pearson", "deviance"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adjust_df": True, "kurtosis": np.linspace(0, 3, 120)},
        {"dispersion_link": "sqrt", "dispersion_variance": 1.5},
        {"kurtosis": "family"},
    ],
)
def test_a_dispersion_model_equals_the_papers_formulas_written_out(measure, options):
    y, X, _ = sample(2)
    U = X[:, :2]
    model = cl.ELGLM(y, X, "gamma", link="log", dispersion=measure, dispersion_exog=U, **options)
    fit = model.fit()
    kurtosis = options.get("kurtosis", 0.0)
    if isinstance(kurtosis, str):
        kurtosis = 6 * fit.fitted_dispersion.to_numpy()  # the gamma distribution's

    def function(params):
        r, zeta = y / np.exp(X @ params[:3]), U @ params[3:]
        phi, slope = (zeta**2, 2 * zeta) if "dispersion_link" in options else [np.exp(zeta)] * 2
        d = (r - 1) ** 2 if measure == "pearson" else 2 * (r - 1 - np.log(r))
        d *= 120 / 117 if "adjust_df" in options else 1
        t = (d - phi) * slope / phi ** options.get("dispersion_variance", 2) / (1 + kurtosis / 2)
        return np.c_[X * ((r - 1) / phi)[:, None], U * t[:, None]]

    assert_allclose(function(fit.params.to_numpy()).sum(axis=0), 0, atol=1e-6)
    plain = cl.el.EmpiricalLikelihood(function, fit.params, names=fit.params.index)
    assert_allclose(fit.cov_params(), plain.covariance, rtol=1e-5)
    for name in ["x1", "dispersion:x1"]:
        # Bartlett's factor uses every second derivative.
        assert_allclose(fit.likelihood.bartlett_factor(name), plain.bartlett_factor(name), 1e-5)
    null = {"dispersion:x1": 0.1}
    assert_allclose(fit.el_test(null).statistic, plain.test(null).statistic, rtol=1e-5)


@pytest.mark.parametrize("power", [1, 1.5])
def test_the_means_derivatives_equal_those_of_a_plain_function(power):
    y, X, _ = sample(2, 40)
    fit = cl.ELGLM(y, X, "tweedie", variance=power).fit()

    def function(beta):
        mean = np.exp(X @ beta)
        return X * ((y - mean) * mean ** (1 - power))[:, None]

    plain = cl.el.EmpiricalLikelihood(function, fit.params)
    assert_allclose(fit.likelihood.bartlett_factor("x1"), plain.bartlett_factor("x1"), 1e-6)


def test_a_gaussian_dispersion_model_is_maximum_likelihood():
    y, X, _ = sample(3)
    data = pd.DataFrame({"y": y, "x": X[:, 1], "rho": 0.0})
    fit = cl.ELGLM.from_formula("y ~ x", data, dispersion_formula="~ x", kurtosis="rho").fit()
    X = X[:, :2]
    best = optimize.minimize(
        lambda t: -stats.norm.logpdf(y, X @ t[:2], np.exp(X @ t[2:] / 2)).sum(), np.zeros(4)
    )
    assert list(fit.params.index) == ["Intercept", "x", "dispersion:Intercept", "dispersion:x"]
    assert_allclose(fit.params, best.x, atol=1e-5)


@pytest.mark.heavy
def test_intervals_cover_when_the_variance_function_is_wrong():
    rng = np.random.default_rng(4)
    X = np.c_[np.ones(300), np.linspace(-1, 1, 300)]
    fits = [cl.ELGLM(rng.gamma(2, np.exp(2 + X[:, 1]) / 2), X, "poisson").fit() for _ in range(300)]
    assert 0.91 < np.mean([fit.el_test({"x1": 1.0}).pvalue > 0.05 for fit in fits]) < 0.98
    assert np.mean([fit.lr_test({"x1": 1.0}).pvalue > 0.05 for fit in fits]) < 0.8


def test_another_root_of_the_equations_does_not_enter_an_interval():
    # These scores have a second root, a hundred standard errors from the estimate.
    y = np.fromstring(
        "0.61 0.7 23 1.06 0.52 1.48 3.65 0.65 0.52 11.14 0.51 0.51 0.49 3.05 4.6 5.88 1.01 15.01 "
        "3.23 7.3 8.98 2.87 0.17 0.69 0.44 1.63 0.37 2.11 17.85 0.52 ",
        sep=" ",
    )
    x1 = np.fromstring(
        "0.29 -2.45 -0.75 -0.44 1.12 0.62 -1.18 -0.06 0.88 -1.28 0.4 1.11 0.07 -1.72 -0.09 -1.49 "
        "-0.39 -1.29 -0.17 -1.07 -0.53 -1.93 3.16 -0.16 1.15 -0.72 1.88 -0.33 -1.86 2.2 ",
        sep=" ",
    )
    x2 = np.fromstring(
        "-1 -0.53 1.4 -0.26 2.33 -0.57 -1.68 0.14 -1.87 0.81 -0.32 -0.57 1.49 0.17 0.33 -0.21 "
        "-2.06 0.06 1.43 0.86 -1.27 -0.82 -0.08 1.34 -0.32 -1.15 1.2 -1.87 -1.07 -1.22 ",
        sep=" ",
    )
    X = np.c_[np.ones(30), x1, x2]
    fit = cl.ELGLM(y, X, "inverse_gaussian", link="log").fit()
    ends = fit.conf_int(names=["x2"]).iloc[0]
    assert_allclose(fit.profile("x2", ends), CRITICAL, rtol=1e-5)


def test_summary_plots_and_pickle():
    fit = pickle.loads(pickle.dumps(kyphosis()))
    assert "4.2898" in fit.summary().as_text()
    assert len(fit.plot_diagnostics(Figure()).axes) == 4
    curves = {x.get_label(): x for x in fit.plot_profile("age", ax=Figure().subplots()).lines}
    value, height = curves["parametric"].get_xydata()[0]
    assert_allclose(height, fit.lr_test({"age": value}).statistic)
    assert len(fit.plot_region(["age", "start"], 0.05, ax=Figure().subplots()).lines) == 2


def test_a_fit_that_stops_short_says_so_everywhere():
    y, X, _ = sample()
    with pytest.warns(cl.ConvergenceWarning, match="max_iter"):
        fit = cl.ELGLM(y, X, "gamma", link="log").fit(max_iter=1)
    assert not fit.converged
    assert "did not converge" in fit.summary().as_text()
    with pytest.raises(cl.DataError, match="did not converge"):
        fit.conf_int()


@pytest.mark.parametrize(
    ("y", "x"),
    [
        ("0 1 1 0 2 1 0 4 4 4 4 6", "-2 -1.5 -.8 -.35 -.3 -.2 .2 .7 1.1 1.3 1.6 2"),
        (
            "0 0 2 2 0 2 0 1 0 2 1 1 3 2 4 2 3 4 4 3",
            "-.91 -.84 -.84 -.76 -.7 -.69 -.67 -.43 -.28 -.22 -.13 -.1 .05 .15 .19 .35 .42 .89 "
            "1.13 1.43",
        ),
    ],
)
def test_the_lowest_minimum_is_found_beyond_a_ridge_of_tied_counts(y, x):
    y, x = np.fromstring(y, sep=" "), np.fromstring(x, sep=" ")
    X = np.c_[np.ones(len(y)), x]
    grid = min(cl.el.solve(X * (y - mu)[:, None]).statistic for mu in np.arange(0.005, 4, 0.01))
    assert_allclose(cl.ELGLM(y, X, "poisson").fit().el_test({"x1": 0}).statistic, grid, atol=0.01)


@pytest.mark.parametrize("slope", [-0.3, 0.3, 0.5])
def test_the_parametric_ratio_is_right_far_from_the_estimate(slope):
    data, fit = cl.datasets.load_kyphosis(), kyphosis()
    y, X = data["kyphosis"].to_numpy(), sm.add_constant(data[PEER["terms"]]).to_numpy()

    def deviance(beta):
        return 2 * np.sum(np.logaddexp(0, X @ beta) - y * (X @ beta))

    held = optimize.minimize(lambda free: deviance(np.insert(free, 1, slope)), np.zeros(3)).fun
    assert_allclose(fit.lr_test({"age": slope}).statistic, held - deviance(fit.params.to_numpy()))


@pytest.mark.parametrize(
    ("peer", "options"),
    [
        (F.Binomial(L.Probit()), {"family": "binomial", "link": "probit"}),
        (F.Poisson(), {"family": "quasi", "variance": 2}),
        (F.Binomial(), {"family": "binomial"}),
    ],
)
def test_a_statsmodels_family_is_read_with_the_variance_that_it_was_given(peer, options):
    y, X, _ = sample()
    if options["family"] == "quasi":
        peer.variance = sm.families.varfuncs.mu_squared
    ours, theirs = (cl.ELGLM(y / (1 + y), X, **x).fit() for x in (options, {"family": peer}))
    assert_allclose(theirs.bse_glm, ours.bse_glm, rtol=1e-6)


def test_the_table_tests_a_constant_dispersion_against_one():
    y, X, _ = sample()
    fit = cl.ELGLM(y, X[:, :1], dispersion="pearson", adjust_df=True).fit()
    assert fit.pvalues["dispersion"] == fit.el_test({"dispersion": 1}).pvalue
    assert_allclose(fit.params["dispersion"], y.var(ddof=1))
    assert "constant, Pearson, times n/(n − p)" in fit.summary().as_text()


def test_a_dispersion_model_with_another_variance_has_the_errors_of_its_own_glm():
    y, X, _ = sample(3)
    fit = cl.ELGLM(y, X, dispersion_exog=X[:, :2], dispersion_variance=1).fit()
    peer = sm.GLM(fit.resid_pearson**2, X[:, :2], F.Poisson()).fit(scale="X2", tol=1e-12)
    assert_allclose(fit.bse_glm.iloc[3:], peer.bse, rtol=1e-6)


def test_the_parametric_ratio_at_the_edge_of_the_range():
    y, X, _ = sample()
    test = cl.ELGLM(y, X[:, :1], "poisson", link="identity").fit().lr_test({"x0": -1})
    assert (test.statistic, test.pvalue) == (np.inf, 0)
    assert "outside its range" in test.note
    # The quasi-likelihood for V = μ³ levels off as the mean grows, so the interval has no end.
    fit = cl.ELGLM([0.1, 0.2, 9.0], np.ones(3), "inverse_gaussian", link="identity", dispersion=9)
    assert fit.fit().conf_int(method="lr").iloc[0, 1] == np.inf
