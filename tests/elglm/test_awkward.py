"""Series on which the sweep once went wrong, and fits that cannot converge."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import countlib as cl
from benchmarks.sweep import elglm as sweep
from benchmarks.sweep.series import awkward


@pytest.mark.parametrize(
    ("number", "name", "modelled"),
    [(195, "const", False), (625, "dispersion:const", True)],
    ids=["one dominant row", "a minimum that only a jump reaches"],
)
@pytest.mark.filterwarnings("ignore:All but . of the")
def test_an_interval_agrees_with_its_test_when_there_are_two_minima(number, name, modelled):
    case = awkward(number)
    exog = case.X[["const", "trend"]] if modelled else None
    fit = cl.ELGLM(case.y, case.X, "poisson", dispersion_exog=exog).fit()
    for end in fit.conf_int(names=name).iloc[0]:
        assert_allclose(fit.el_test({name: end}).pvalue, 0.05, rtol=1e-5)


def test_further_starts_find_a_minimum_that_one_start_misses():
    case = awkward(195)
    model, null = cl.ELGLM(case.y, case.X, "poisson"), {"const": 1.9}
    solution = model.fit().likelihood.solve(null)
    scores = case.X.mul(case.y - np.exp(case.X @ solution.params), axis=0)
    assert_allclose(solution.statistic, cl.el.solve(scores).statistic, rtol=1e-7)
    assert solution.statistic < model.fit(starts=1).el_test(null).statistic - 1


@pytest.mark.heavy
def test_a_trial_step_whose_dual_stalls_does_not_end_the_table():
    case = awkward(1842)
    fit = cl.ELGLM(case.y, case.X, "poisson", dispersion_exog=case.X[["const", "trend"]]).fit()
    with warnings.catch_warnings(action="ignore", category=cl.ConvergenceWarning):
        assert fit.pvalues[["trend", "x"]].between(0, 1).all()


def test_a_parametric_fit_at_the_edge_under_the_hypothesis_says_so():
    y, X = [0, 3, 1, 4, 2, 5, 3, 7, 4, 6], np.c_[np.ones(10), np.arange(10)]
    fit = cl.ELGLM(y, X, "poisson", link="identity").fit()
    with pytest.warns(cl.ConvergenceWarning, match="under the hypothesis"):
        fit.lr_test({"x1": 1.5})
    with pytest.warns(cl.ConvergenceWarning, match="end of a likelihood-ratio interval"):
        fit.conf_int(names="x1", method="lr")
    # The intercept is the first row's mean, and the statistic is still small as that nears zero.
    assert_allclose(fit.conf_int(names="x0", method="lr").iloc[0, 0], 0, atol=1e-8)


@pytest.mark.parametrize(
    ("number", "options", "message"),
    [
        (9, {"family": "poisson", "link": "sqrt"}, "mean at row .* edge.*sqrt link lets it"),
        (33, {"family": "quasi", "variance": 2}, "mean at row .* edge.*can outweigh all"),
    ],
)
def test_a_mean_that_runs_to_its_edge_is_named(number, options, message):
    case = awkward(number)
    with pytest.warns(cl.ConvergenceWarning, match=message):
        fit = cl.ELGLM(case.y, case.X, **options).fit()
    assert not (fit.tidy()["std_error"] == 0).any()


def test_a_dispersion_that_runs_to_zero_is_named():
    t = np.arange(10)
    y = np.where(t > 7, 0, np.random.default_rng(1).normal(size=10) * 0.1 ** (t / 3))
    with pytest.warns(cl.ConvergenceWarning, match="dispersion at row 8 is running to zero"):
        cl.ELGLM(y, np.c_[t**0, t], dispersion_exog=np.c_[t**0, t > 7]).fit()


def test_a_test_that_is_lost_leaves_the_rest_of_the_table(monkeypatch):
    monkeypatch.setattr("countlib.el._ray._BUDGET", 20)
    y = np.random.default_rng(0).normal(50, size=20)
    with pytest.warns(cl.ConvergenceWarning, match="test of 'x0' is missing.*had reached"):
        pvalues = cl.ELGLM(y, np.ones(20), dispersion="pearson").fit().pvalues
    assert pvalues.isna().tolist() == [True, False]


def test_the_table_warns_of_an_unbounded_interval(monkeypatch):
    fit = cl.ELGLM(np.arange(9.0), np.ones(9)).fit()
    monkeypatch.setattr(fit.likelihood, "interval", lambda *_, **__: (1.0, np.inf))
    with pytest.warns(cl.EstimationWarning, match="interval for 'x0' is unbounded"):
        assert fit.tidy()["upper"].iloc[0] == np.inf


@pytest.mark.heavy
@pytest.mark.parametrize("null", [{"x1": 0.06}, {"x1": 0.4}])
def test_many_rows_are_not_probed_in_vain(null, monkeypatch):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(2500), rng.uniform(-1, 1, 2500)]
    model = cl.ELGLM(rng.poisson(5, 2500), X, "poisson", dispersion="pearson")
    probed = model.fit(starts=2).el_test(null).statistic
    monkeypatch.delattr("countlib.el._search.Searcher._cross")
    assert probed > 10
    assert_allclose(model.fit().el_test(null).statistic, probed)


@pytest.mark.heavy
def test_many_rows_are_not_followed_all_the_way_to_the_hull():
    y = np.random.default_rng(0).normal(size=2500)
    test = cl.ELGLM(y, np.ones(2500), dispersion="pearson").fit().el_test({"dispersion": 0})
    assert (test.statistic, test.pvalue) == (np.inf, 0)
    assert "not followed further" in test.note


def test_the_sweep_rejects_a_fit_that_is_slightly_wrong(monkeypatch):
    case = awkward(4)
    fit = sweep.fit(case, np.random.default_rng(3))
    sweep.verify(case, fit)
    nudge = 0.02 * fit.bse.to_numpy()
    for name, value, message in [
        ("_params", fit.params.to_numpy() + nudge, "not solved"),
        ("_covariance", 1.05 * fit.cov_params().to_numpy(), "not the sandwich"),
        ("conf_int", lambda names: pd.DataFrame(fit.likelihood.conf_int(0.06, names=names)), "end"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(fit, name, value)
            with pytest.raises(AssertionError, match=message):
                sweep.verify(case, fit)


@pytest.mark.heavy
def test_a_remote_test_of_many_rows_takes_few_evaluations(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(5000), rng.normal(size=(5000, 5))]
    model = cl.ELGLM(rng.poisson(3, 5000), X, "poisson")
    exact = model.fit(starts=1).el_test({"x0": 0}).statistic
    assert_allclose(model.fit().el_test({"x0": 0}).statistic, exact)

    # As with a million rows, there is now no time to spare.
    monkeypatch.setattr("countlib.el._ray._DASH_ROWS", 0)
    monkeypatch.setattr("countlib.el._ray._DASH_EXTRA", 0)
    calls, solve_dual = [], cl.el._kernels.solve_dual
    monkeypatch.setattr(cl.el._kernels, "solve_dual", lambda *a: calls.append(a) or solve_dual(*a))
    test = model.fit().el_test({"x0": 0})
    assert (test.statistic, test.pvalue) == (np.inf, stats.chi2.sf(exact, 1))
    assert 0 < len(calls) < 15


@pytest.mark.heavy
def test_sums_over_many_rows_miss_none():
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(4500), np.linspace(-1, 1, 4500) ** 3]
    y = rng.poisson(np.exp(1 + X[:, 1]))
    fit = cl.ELGLM(y, X, "poisson").fit()
    assert_allclose(fit.bse, sm.GLM(y, X, sm.families.Poisson()).fit(cov_type="HC0").bse, rtol=1e-6)

    def statistic(intercept, slope):
        g = X * (y - np.exp(X @ [intercept, slope]))[:, None]
        dual = optimize.root(lambda lam: (1 / (1 + g @ lam)) @ g, [0, 0], tol=1e-12)
        return 2 * np.log1p(g @ dual.x).sum()

    for end in fit.conf_int(names="x1").iloc[0]:
        bounds = fit.params["x0"] + np.array([-0.03, 0.03])
        lowest = optimize.minimize_scalar(statistic, bounds=bounds, args=(end,)).fun
        assert_allclose(lowest, stats.chi2.isf(0.05, 1), atol=1e-4)
