import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma2ma

import countlib as cl
from countlib.glarma._recursion import Recursion

PEERS = json.loads((Path(__file__).parents[1] / "reference" / "peers.json").read_text())["glarma"]


def asthma():
    if cl.datasets.asthma_path() is None:
        pytest.skip("The asthma file is not on this machine.")
    data = cl.datasets.load_asthma()
    return data["Count"], data.drop(columns="Count")


def assert_at_maximum(fit):
    score = fit.model.score(fit.params)
    assert fit.converged
    assert score @ fit.cov_params() @ score < 1e-9
    assert np.linalg.eigvalsh(fit.model.hessian(fit.params)).max() < 0


@pytest.mark.parametrize("method", ["newton", "scoring"])
@pytest.mark.parametrize("case", PEERS)
def test_r_glarma_agrees(polio, case, method):
    y, X = polio if case["data"] == "polio" else asthma()
    family = {"Poi": "poisson", "NegBin": "negative_binomial"}[case["family"]]
    options = {name: case[name] for name in ("ar", "ma", "residual_power")}
    model = cl.GLARMA(y, X[case["columns"]], family=family, **options)
    fit = model.fit(information=case["information"], method=method)
    assert fit.llf == pytest.approx(case["llf"], rel=1e-8)
    assert_allclose(fit.params, case["params"], rtol=1e-4)
    assert_allclose(fit.bse, case["bse"], rtol=1e-4)
    assert set(fit.history["step"]) <= {"start", "scoring", method}


def test_the_tests_on_polio(polio):
    fit = cl.GLARMA(*polio, ma=[1, 2, 5]).fit(information="expected")
    assert fit.lr_test().statistic == pytest.approx(27.1926, abs=1e-4)
    assert fit.wald_test().statistic == pytest.approx(38.1193, abs=1e-4)
    assert fit.lr_test().df == fit.wald_test().df == 3


def test_the_shape_counts_in_aic_and_the_null_keeps_it():
    fit = cl.GLARMA(*asthma(), ma=[7], family="negative_binomial").fit()
    assert fit.aic == pytest.approx(4875.511, abs=1e-3)
    assert fit.lr_test().statistic == pytest.approx(5.047, abs=1e-3)


def statsmodels_glm(y, X, options):
    seen = ~np.isnan(y)
    y, X, offset = y[seen], X[seen], options["offset"][seen]
    if options["family"] == "negative_binomial":
        return sm.NegativeBinomial(y, X, offset=offset).fit(
            [0.8, 0.3, 0.3], method="newton", disp=0
        )
    if options["family"] == "poisson":
        return sm.GLM(y, X, sm.families.Poisson(), offset=offset).fit(tol=1e-12)
    pairs = np.column_stack([y, options["trials"][seen] - y])
    return sm.GLM(pairs, X, sm.families.Binomial(), offset=offset).fit(tol=1e-12)


def test_with_no_lags_the_fit_is_the_glm(example):
    y, X, options, _ = example
    y[[3, 100]] = np.nan
    fit, glm = cl.GLARMA(y, X, **options | {"ar": 0, "ma": 0}).fit(), statsmodels_glm(y, X, options)
    assert_allclose(fit.params[:2], glm.params[:2], rtol=1e-6)
    assert_allclose(fit.bse[:2], glm.bse[:2], rtol=1e-6)
    assert_allclose([fit.llf, fit.aic], [glm.llf, glm.aic], rtol=1e-10)
    assert fit.bic == pytest.approx(glm.bic_llf if hasattr(glm, "bic_llf") else glm.bic)
    if "shape" in fit.params:
        assert_allclose(1 / fit.conf_int().iloc[-1], glm.conf_int()[-1, ::-1], rtol=1e-5)
        assert fit.tvalues["shape"] == pytest.approx(glm.tvalues[-1], rel=1e-5)
    with pytest.raises(ValueError, match="no AR or MA lags"):
        fit.lr_test()


def test_the_null_model_keeps_the_offset(example):
    y, X, options, _ = example
    y[7] = np.nan
    fit = cl.GLARMA(y, X, **options).fit()
    null = statsmodels_glm(y, X, options)
    assert fit.lr_test().statistic == pytest.approx(2 * (fit.llf - null.llf))
    assert fit.history["llf"].iloc[0] == pytest.approx(null.llf)


def test_a_long_series_gives_back_the_truth(example):
    _, X, options, truth = example
    X = np.tile(X, (60, 1))
    options |= {name: np.tile(options[name], 60) for name in {"offset", "trials"} & set(options)}
    drawing = {
        **options,
        "ar": [0.2],
        "ma": {3: 0.1},
        "shape": truth[4] if len(truth) > 4 else None,
    }
    y = cl.glarma.simulate(len(X), beta=truth[:2], exog=X, seed=2, **drawing)
    fit = cl.GLARMA(y, X, **options).fit()
    assert_at_maximum(fit)
    assert (abs(fit.params - truth) < 3.5 * fit.bse).all()
    assert_allclose(fit.model.fit(information="expected").bse, fit.bse, rtol=0.05)
    for residuals in (fit.resid_pearson, fit.resid_quantile(seed=0)):
        assert_allclose(
            [residuals.mean(), residuals.std(), residuals.autocorr()], [0, 1, 0], atol=0.03
        )


def test_the_covariance_inverts_the_information(example):
    y, X, options, _ = example
    model = cl.GLARMA(y, X, **options)
    fit = model.fit()
    assert_allclose(fit.cov_params(), np.linalg.inv(-model.hessian(fit.params)), rtol=1e-5)
    expected = np.linalg.inv(model.information(fit.params))
    assert_allclose(model.fit(information="expected").cov_params(), expected, rtol=1e-8)


def test_it_converges_where_plain_newton_fails(polio):
    model = cl.GLARMA(*polio, ma=[1, 2, 5], residual_power=1)
    fit = model.fit()
    assert_at_maximum(fit)
    history = fit.history
    assert (history["llf"].diff().dropna() > -1e-9).all()
    assert len(history) == fit.iterations + 1
    assert_allclose(history.iloc[-1, 3:].astype(float), fit.params)

    def plain_newton(params):
        for _ in range(100):
            params = params - np.linalg.solve(model.hessian(params), model.score(params))
        return params

    with pytest.raises(cl.DataError, match="explodes"):
        plain_newton(history.iloc[0, 3:].to_numpy(float))


@pytest.mark.parametrize("truth", [(0.0, 0.75), (-1.0, 0.45)])
def test_spikes_do_not_trap_the_fit_near_the_glm(truth):
    y = cl.glarma.simulate(1000, beta=truth[0], ma=[truth[1]], residual_power=1, seed=0)
    model = cl.GLARMA(y, np.ones(1000), ma=1, residual_power=1)
    with pytest.warns(cl.EstimationWarning, match="all but impossible"):
        trapped = model.fit(start_params=[np.log(y.mean()), 0])
    fit = model.fit()
    assert fit.llf > trapped.llf + 50
    assert fit.llf == pytest.approx(model.fit(start_params=truth).llf)
    assert fit.history["step"].tolist().count("restart") == 1
    assert ["impossible" in each.summary().as_html() for each in (trapped, fit)] == [True, False]


def test_a_poisson_fit_to_large_overdispersed_counts_warns():
    y = cl.glarma.simulate(200, beta=9, family="negative_binomial", shape=30, seed=0)
    with pytest.warns(cl.EstimationWarning, match="far too small"):
        cl.GLARMA(y, np.ones(200), ma=1).fit()
    assert cl.GLARMA(y, np.ones(200), ma=1, family="negative_binomial").fit().converged


def test_a_large_ma_term_on_small_residuals_is_put_in_proportion():
    options = {"family": "binomial", "residual_power": 0}
    y = cl.glarma.simulate(1000, ma=[1.5], seed=1, **options)
    with pytest.warns(cl.EstimationWarning, match="not invertible.*can be harmless"):
        cl.GLARMA(y, np.ones(1000), ma=1, **options).fit()


def test_the_same_lag_in_ar_and_ma_is_fitted():
    y = cl.glarma.simulate(2000, beta=1.0, ar=[0.7], ma=[-0.5], seed=0)
    model = cl.GLARMA(y, np.ones(2000), ar=1, ma=1)
    assert np.linalg.matrix_rank(model.information([1, 0, 0])) == 2
    fit = model.fit()
    assert_at_maximum(fit)
    assert (abs(fit.params - [1, 0.7, -0.5]) < 3 * fit.bse).all()
    assert fit.llf == pytest.approx(model.fit(start_params=[1, 0.7, -0.5]).llf)
    assert fit.llf == pytest.approx(model.fit(start_params=[1, 0, 0]).llf)
    for test in (fit.lr_test, fit.wald_test):
        with pytest.warns(cl.EstimationWarning, match="not identified"):
            assert "unreliable" in test().note


@pytest.mark.parametrize(
    ("y", "lags"),
    [
        ([3] * 40, {"ar": 1, "ma": 1}),
        ([3] * 40, {"ma": 1}),
        ([1, np.nan, 4, np.nan, 2, np.nan] * 8, {"ma": 1}),
    ],
)
def test_parameters_that_are_not_identified_are_reported(y, lags):
    with pytest.warns(cl.ConvergenceWarning, match="not identified"):
        fit = cl.GLARMA(y, np.ones(len(y)), **lags).fit()
    assert not fit.converged
    assert "not identified" in fit.summary().as_text().replace("\n", " ")
    with pytest.warns(cl.EstimationWarning), pytest.raises(cl.DataError, match="not identified"):
        fit.wald_test()


def test_an_infinite_estimate_is_not_called_converged():
    model = cl.GLARMA([0, 1] * 30, np.ones(60), ma=1, family="binomial", residual_power=1)
    with pytest.warns(cl.CountlibWarning) as caught:
        assert not model.fit().converged
    assert cl.ConvergenceWarning in [warning.category for warning in caught]


@pytest.mark.parametrize("information", ["observed", "expected"])
def test_no_overdispersion_gives_the_poisson_limit(information):
    y = np.random.default_rng(0).binomial(8, 0.5, 200)
    with pytest.warns(cl.EstimationWarning, match="Poisson limit"):
        fit = cl.GLARMA(y, np.ones(200), ma=1, family="negative_binomial").fit(
            information=information
        )
    poisson = cl.GLARMA(y, np.ones(200), ma=1).fit(information=information)
    assert fit.converged
    assert fit.params["shape"] == fit.bse["shape"] == fit.conf_int().loc["shape", "upper"] == np.inf
    assert_allclose(fit.tidy()[:2], poisson.tidy(), atol=1e-5)
    assert fit.llf == pytest.approx(poisson.llf)
    assert not fit.tidy().isna().any(axis=None)
    assert "Poisson limit" in fit.summary().as_html()
    assert_allclose(fit.forecast().mean, poisson.forecast().mean, rtol=1e-6)


def test_a_missing_count_is_never_read_as_zero(polio):
    y, X = polio
    gaps = y.astype("Int64").mask(np.isin(np.arange(168), [10, 11, 90]))
    fit = cl.GLARMA(gaps, X, ma=[1, 2]).fit()
    assert fit.nobs == 165
    assert "Missing counts  3" in fit.summary().as_text()
    assert abs(fit.llf - cl.GLARMA(gaps.fillna(0), X, ma=[1, 2]).fit().llf) > 1
    assert fit.llf == pytest.approx(np.nansum(fit.predictive().logpmf(gaps.astype(float))))
    assert fit.fittedvalues.notna().all()
    for residuals in (fit.resid_response, fit.resid_pearson, fit.resid_quantile(seed=0)):
        assert residuals.isna().equals(gaps.isna())
    assert len(fit.plot_diagnostics(Figure()).axes) == 5


def test_a_row_without_trials_is_missing():
    trials = np.random.default_rng(0).integers(0, 6, 200)
    y = cl.glarma.simulate(200, ma=[0.3], family="binomial", trials=trials, seed=0)
    data = pd.DataFrame({"y": y, "m": trials})
    fit = cl.GLARMA.from_formula("y ~ 1", data, ma=1, family="binomial", trials="m").fit()
    gaps = np.where(trials > 0, y, np.nan)
    same = cl.GLARMA(
        gaps, np.ones(200), ma=1, family="binomial", trials=np.maximum(trials, 1)
    ).fit()
    assert 200 - fit.nobs == (trials == 0).sum() > 0
    assert fit.llf == pytest.approx(same.llf)
    fit.plot_diagnostics(Figure())


def test_means_that_underflow_do_no_harm():
    t = np.arange(-200.0, 200)
    y = np.random.default_rng(0).poisson(30 * np.exp(-(t**2) / 50))
    fit = cl.GLARMA(y, np.column_stack([t**0, t, t**2]), ma=1).fit()
    assert fit.params["x2"] == pytest.approx(-1 / 50, rel=0.2)
    assert np.isfinite(fit.resid_quantile(seed=0)).all()


def test_a_filter_that_is_not_invertible_warns():
    options = {"family": "binomial", "residual_power": 0}
    y = cl.glarma.simulate(2000, ma=[1.5], seed=1, **options)
    with pytest.warns(cl.EstimationWarning, match="not invertible"):
        cl.GLARMA(y, np.ones(2000), ma=1, **options).fit()


def test_an_unstable_recursion_is_named_as_the_cause():
    y = cl.glarma.simulate(60, beta=2.0, ma=[-0.97], residual_power=1, seed=3)
    with pytest.warns(cl.CountlibWarning) as caught:
        cl.GLARMA(y, np.ones(60), ma=1, residual_power=1).fit(start_params=[2, -0.9])
    assert any("unstable" in str(warning.message) for warning in caught)


def test_a_filter_that_is_not_stationary_warns():
    y = np.random.default_rng(0).poisson(5 * np.exp((np.arange(60) / 30) ** 2))
    with pytest.warns(cl.EstimationWarning, match="not stationary"):
        fit = cl.GLARMA(y, np.ones(60), ar=1, ma=1, residual_power=1).fit()
    assert fit.params["ar.L1"] > 1


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 2**32))
def test_the_filters_check_agrees_with_its_zeros(seed):
    weights = np.random.default_rng(seed).normal(0, 0.5, 5)
    recursion = Recursion.checked([1, 2, 6], [1, 4], "poisson", 0.5)
    inside = [abs(np.roots(p[::-1])).min() <= 1 for p in recursion.polynomials(weights)]
    assert [f in recursion.faults(weights) for f in ("not stationary", "not invertible")] == inside


def test_tau_gives_the_serial_part(polio):
    fit = cl.GLARMA(*polio, ar=[1], ma=[5]).fit()
    phi, theta = fit.params.iloc[-2:]
    assert_allclose(fit.tau(12), arma2ma([1, -phi], [1, 0, 0, 0, 0, theta], 13)[1:])
    states = fit.model.states(fit.params)
    serial = np.convolve(states["residual"], np.r_[0, fit.tau(168)])[:168]
    assert_allclose(serial, states["serial"], atol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(-8, 8), st.floats(-2000, 2000), st.integers(0, 1000))
def test_units_and_origin_change_no_test(log_scale, shift, seed):
    x = np.random.default_rng(seed).normal(size=150)
    X = np.column_stack([np.ones(150), x])
    y = cl.glarma.simulate(150, beta=[1, 0.3], exog=X, ma=[0.2], seed=seed)
    moved = np.column_stack([np.ones(150), (x + shift) * 10**log_scale])
    first, second = (cl.GLARMA(y, design, ma=1).fit() for design in (X, moved))
    assert_allclose(first.tvalues[1:], second.tvalues[1:], rtol=1e-6, atol=1e-6)
    assert first.llf == pytest.approx(second.llf, rel=1e-10)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.integers(0, 2**32))
def test_an_awkward_series_ends_at_a_maximum_or_says_why_not(seed):
    rng = np.random.default_rng(seed)
    nobs = rng.choice([12, 40, 150])
    level = 10 ** rng.uniform(-1, 6) * np.exp(rng.choice([0, 0.3]) * rng.normal(size=nobs).cumsum())
    y = rng.poisson(level).astype(float)
    y[rng.integers(nobs)] *= rng.choice([1, 50, np.nan])
    family = rng.choice(["poisson", "negative_binomial", "binomial"])
    options = {"trials": int(np.nanmax(y)) + 1} if family == "binomial" else {}
    options |= {"ar": rng.integers(2), "ma": rng.integers(3), "residual_power": rng.choice(3) / 2}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cl.CountlibWarning)
        try:
            fit = cl.GLARMA(y, np.ones(nobs), family=family, **options).fit()
        except cl.DataError:
            return
    assert fit.converged != (cl.ConvergenceWarning in [warning.category for warning in caught])
    assert np.isfinite(fit.llf)
    if fit.converged and np.isfinite(fit.params).all():
        score = fit.model.score(fit.params)
        assert score @ fit.cov_params() @ score < 1e-6
        assert not fit.tidy().isna().any(axis=None)


def test_running_out_of_iterations_is_reported(polio):
    with pytest.warns(cl.ConvergenceWarning, match="reached max_iter"):
        fit = cl.GLARMA(*polio, ma=[1, 2, 5]).fit(max_iter=2)
    assert (fit.converged, fit.iterations) == (False, 2)


def test_an_exploding_start_is_reported(polio):
    with pytest.raises(cl.DataError, match="explodes"):
        cl.GLARMA(*polio, ar=1).fit(start_params=[0, 0, 0, 0, 0, 0, 3])


def test_a_formula_fit_pickles_and_still_forecasts():
    data = cl.datasets.load_polio()
    fit = cl.GLARMA.from_formula("cases ~ trend() + harmonics(12)", data, ar=2).fit()
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.model.ar, copy.model.ma) == ((1, 2), ())
    assert copy.summary().as_text() == fit.summary().as_text()
    assert pickle.loads(pickle.dumps(copy.forecast(2))).mean.equals(fit.forecast(2).mean)


def test_lags_are_ranked_by_their_own_fits(polio):
    model = cl.GLARMA(*polio, offset=np.linspace(0, 1, 168) ** 2, residual_power=1)
    candidates = [{}, {"ma": 2}, {"ma": [2, 1]}, {"ar": [1], "ma": [5]}]
    table = cl.glarma.select_lags(model, candidates, criterion="bic")
    assert len(table) == 3
    assert table["bic"].is_monotonic_increasing
    assert model.ma == ()
    for row in table.itertuples():
        options = {"offset": np.linspace(0, 1, 168) ** 2, "residual_power": 1}
        assert row.aic == cl.GLARMA(*polio, ar=row.ar, ma=row.ma, **options).fit().aic
    with pytest.warns(cl.ConvergenceWarning, match="2 of 3 fits did not converge"):
        table = cl.glarma.select_lags(model, candidates, max_iter=1)
    assert table["converged"].tolist() == [True, False, False]
    with pytest.raises(ValueError, match="A candidate is a dict"):
        cl.glarma.select_lags(model, [[1, 2]])
