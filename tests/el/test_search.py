"""Profiles with several minima, and profiles that are hard to follow."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import countlib as cl
from countlib.el import EmpiricalLikelihood, _kernels, plot_profile, plot_region, solve


def moments(x):
    def function(theta):
        return np.c_[x - theta[0], (x - theta[0]) ** 2 - theta[1]]

    names = ["mean", "variance"]
    return EmpiricalLikelihood(function, [x.mean(), x.var()], names=names)


def ratio():
    rng = np.random.default_rng(2)
    y, x = rng.normal(3, size=30), rng.normal(size=30)
    x += 0.2 - x.mean()
    return y, x


def test_far_into_the_tail_the_profile_of_a_mean_ignores_the_variance():
    x = np.random.default_rng(1).exponential(size=25)
    means = np.r_[np.linspace(x.min() + 1e-3, x.max() - 1e-3, 9), x.max() + 1]
    expected = [solve(x - mean).statistic for mean in means]
    assert_allclose(moments(x).profile("mean", means[::-1])[::-1], expected, rtol=1e-7)
    assert_allclose([solve(x - m).statistic for m in moments(x).interval("mean", 150)], 150, 1e-6)


def test_the_lower_of_two_minima_is_found_by_default():
    rng = np.random.default_rng(122)
    X = np.c_[np.ones(15), rng.normal(size=15)]
    y = rng.poisson(np.exp(1 + 0.5 * X[:, 1]) * rng.gamma(2, 0.5, 15))

    def function(beta):
        return X * (y - np.exp(X @ beta))[:, None]

    el = EmpiricalLikelihood(function, [1, 1])
    upper = el.interval("x1", 6.635)[1]
    grid = min(solve(function([b, upper])).statistic for b in np.linspace(-3, 3, 1201))
    assert_allclose([grid, el.solve({"x1": upper}).statistic], 6.635, atol=2e-3)


def test_a_profile_that_cannot_be_followed_gives_no_finite_answer(monkeypatch):
    monkeypatch.setattr("countlib.el._ray._BUDGET", 3)
    el = moments(np.random.default_rng(0).normal(size=15))
    with pytest.warns(cl.ConvergenceWarning, match="too irregular"):
        assert el.interval("mean", 150.0) == (-np.inf, np.inf)
    with pytest.raises(cl.DataError, match="too irregular"):
        el.test({"variance": 50})


def test_a_ratio_whose_denominator_may_be_zero_is_unbounded():
    y, x = ratio()
    el = EmpiricalLikelihood(lambda ratio: y - ratio * x, [1.0])
    lower, upper = el.conf_int().iloc[0]
    assert upper == np.inf
    assert_allclose(solve(y - lower * x).statistic, stats.chi2.isf(0.05, 1))


def test_an_adjusted_interval_is_unbounded_when_the_statistic_cannot_reach_the_level():
    x = np.arange(5.0)
    el = EmpiricalLikelihood(lambda mean: x - mean, [0.0])
    assert el.conf_int(calibration="adjusted").iloc[0].tolist() == [-np.inf, np.inf]


def test_an_interval_stops_with_a_warning_where_the_function_does():
    x = np.arange(10.0) - 4
    el = EmpiricalLikelihood(lambda mean: x - mean + 0 * np.sqrt(mean), [1.0])
    with pytest.warns(cl.EstimationWarning, match="no longer be computed"):
        assert abs(el.interval("x0", 3.84)[0]) < 1e-3


def test_what_never_closes_is_drawn_open():
    y, x = ratio()
    el = EmpiricalLikelihood(lambda t: np.c_[y - t[0] * x, y**2 - t[1]], [10.0, 10.0], starts=1)
    ax = plot_profile(el, "x0", {"95%": 3.84}, ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_xdata()[-1], el.params[0] + 10 * el.covariance[0, 0] ** 0.5)
    with pytest.warns(cl.EstimationWarning, match="unbounded, so its curve is left open"):
        ax = plot_region(el, ["x0", "x1"], {"all": np.inf}, ax=Figure().subplots())
    assert np.isnan(ax.lines[0].get_xydata()).all()


def test_a_warning_points_at_the_callers_line():
    el = EmpiricalLikelihood(lambda mean: np.arange(10.0) - 4 - mean + 0 * np.sqrt(mean), [1.0])
    with pytest.warns(cl.EstimationWarning) as caught:
        el.interval("x0", 3.84)
    assert caught[0].filename == __file__


def test_asking_for_starts_also_probes_beyond_ridges():
    y = np.array([0, 1, 1, 0, 2, 1, 0, 4, 4, 4, 4, 6.0])
    X = np.c_[np.ones(12), [-2, -1.5, -0.8, -0.35, -0.3, -0.2, 0.2, 0.7, 1.1, 1.3, 1.6, 2]]
    el = EmpiricalLikelihood(lambda b: X * (y - np.exp(X @ b))[:, None], [0.0, 1.0], starts=2)
    grid = min(solve(X * (y - mu)[:, None]).statistic for mu in np.arange(0.005, 4, 0.01))
    assert_allclose(el.test({"x1": 0}).statistic, grid, atol=0.01)


def test_a_dual_problem_that_stalls_is_not_called_infinite(monkeypatch):
    el = EmpiricalLikelihood(lambda mean: np.arange(9.0) - mean, [0.0])
    monkeypatch.setattr(_kernels, "solve_dual", lambda *_: (_kernels.STALLED, *[None] * 4))
    with pytest.raises(cl.DataError, match="were not found"):
        el.test({"x0": 3})
