import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import countlib as cl
from countlib.el import EmpiricalLikelihood, EstimatingFunction, plot_profile, plot_region, solve
from countlib.el._surface import Surface

PEER = json.loads((Path(__file__).parents[1] / "reference/peers.json").read_text())["melt_kyphosis"]
NAMES = ["const", *PEER["terms"]]


class Logistic(EstimatingFunction):
    def __init__(self, y, X):
        self.y, self.X = y, X

    def values(self, params):
        return self.X * (self.y - special.expit(self.X @ params))[:, None]

    def derivatives(self, params, weights, multiplier):
        X, mean = self.X, special.expit(self.X @ params)
        first, along = -mean * (1 - mean), X @ multiplier
        curvature = (X.T * (weights * first * (1 - 2 * mean) * along)) @ X
        return (X.T * (weights * first)) @ X, X * (first * along)[:, None], curvature


def kyphosis(scale=1.0, shift=0.0):
    data = cl.datasets.load_kyphosis()
    X = np.c_[np.ones(81), data[PEER["terms"]].to_numpy(float) * scale + shift]
    return Logistic(data["kyphosis"].to_numpy(float), np.ascontiguousarray(X))


@pytest.fixture(scope="module")
def el():
    return EmpiricalLikelihood(kyphosis(), np.zeros(4), names=NAMES)


def moments(x):
    def function(theta):
        return np.c_[x - theta[0], (x - theta[0]) ** 2 - theta[1]]

    return EmpiricalLikelihood(function, [x.mean(), x.var()], names=["mean", "variance"])


@pytest.mark.parametrize("analytic", [True, False])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, 1e4), (np.array([1e-6, 1, 1e6]), 0)])
def test_equals_melt_in_any_units(scale, shift, analytic):
    function = kyphosis(scale, shift)
    el = EmpiricalLikelihood(function if analytic else function.values, np.zeros(4), names=NAMES)
    statistics = [el.test({name: 0}).statistic for name in PEER["terms"]]
    assert_allclose(statistics, PEER["statistic_at_zero"], atol=1e-6, rtol=0)
    for alpha, key in [(0.05, "interval_95"), (0.01, "interval_99")]:
        ends = el.conf_int(alpha, names=PEER["terms"]).to_numpy() * np.reshape(scale, (-1, 1))
        assert_allclose(ends, PEER[key], atol=1e-7, rtol=0)


def test_a_transform_and_a_jacobian_give_the_same_answer(el):
    raw = kyphosis()
    transform = np.linalg.inv(np.linalg.qr(raw.X, mode="r"))
    function = Logistic(raw.y, raw.X @ transform)

    def jacobian(theta):
        mean = special.expit(function.X @ theta)
        return -np.einsum("i,ij,ik->ijk", mean * (1 - mean), function.X, function.X)

    other = EmpiricalLikelihood(
        function.values, np.zeros(4), jacobian=jacobian, names=NAMES, transform=transform
    )
    assert_allclose(other.conf_int(), el.conf_int(), rtol=1e-6)
    assert_allclose(other.covariance, el.covariance, rtol=1e-7)
    assert_allclose(other.bartlett_factor("age"), el.bartlett_factor("age"), rtol=1e-5)


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_joint_test_equals_a_search_without_derivatives(el, adjusted):
    def statistic(free):
        g = kyphosis().values(np.array([free[0], 0.005, 0.1, free[1]]))
        return solve(np.r_[g, [-np.log(81) / 2 * g.mean(0)]] if adjusted else g).statistic

    best = optimize.minimize(statistic, [0, -0.2], method="Nelder-Mead", tol=1e-9)
    solution = el.solve({"number": 0.1, "age": 0.005}, adjusted=adjusted)
    assert_allclose(solution.statistic, best.fun, atol=1e-8)
    assert_allclose(solution.params, [best.x[0], 0.005, 0.1, best.x[1]], atol=1e-5)


@pytest.mark.parametrize("calibration", ["chi2", "bartlett", "adjusted"])
def test_intervals_agree_with_tests(calibration):
    el = moments(np.random.default_rng(0).gamma(2, size=40))
    for name, ends in el.conf_int(calibration=calibration).iterrows():
        for end in ends:
            assert_allclose(el.test({name: end}, calibration=calibration).pvalue, 0.05, rtol=1e-5)


def test_the_hessian_of_the_statistic_equals_differences(el):
    # A wrong Hessian would only slow the search, and so no answer would show it.
    centre, counts = el._plain.centre, 1.0 + np.arange(81) % 3
    surface, place = Surface(kyphosis(), counts, centre, centre.root, 4), np.full(4, 0.4)

    def height(move):
        g = kyphosis().values(centre.params + centre.root @ (place + move))
        return solve(np.repeat(g, counts.astype(int), axis=0)).statistic

    moves = 1e-3 * np.eye(4)[1:]
    expected = [
        [height(a + b) - height(a - b) - height(b - a) + height(-a - b) for a in moves]
        for b in moves
    ]
    point = surface.evaluate(place, np.zeros(4))
    assert_allclose(point.hessian, np.divide(expected, 4e-6), atol=2e-3)


def test_outside_the_hull_the_test_says_so():
    x = np.random.default_rng(0).normal(size=15)
    el = moments(x)
    widest = np.ptp(x) ** 2 / 4
    assert np.isfinite(el.solve({"variance": 0.999 * widest}).statistic)
    for null in [{"variance": 1.001 * widest}, {"variance": -1}, {"mean": 9, "variance": 1}]:
        for calibration in ["chi2", "bartlett", "bootstrap"]:
            test = el.test(null, calibration=calibration, replications=9, seed=0)
            assert test.statistic == np.inf
            assert test.pvalue == 0 or calibration == "bootstrap"
            assert "convex hull" in test.note
        assert np.isfinite(el.test(null, calibration="adjusted").statistic)


def test_more_equations_than_parameters():
    x = np.random.default_rng(3).poisson(4, 60)

    def function(mean):
        return np.c_[x - mean, (x - mean) ** 2 - mean]

    el = EmpiricalLikelihood(function, [3.0])
    best = optimize.minimize_scalar(lambda m: solve(function(m)).statistic, (3.5, 4.5), tol=1e-10)
    assert_allclose([el.params[0], el.minimum], [best.x, best.fun], rtol=1e-6)
    for end in el.interval("x0", 4.0):
        assert_allclose(solve(function(end)).statistic - best.fun, 4.0, rtol=1e-7)
        assert_allclose(el.test({"x0": end}).statistic, 4.0, rtol=1e-7)
    assert el.solve({"x0": el.params[0]}, adjusted=True).statistic < 1e-2
    assert 0.7 < el.bootstrap("x0", replications=150, seed=0).mean() < 1.5
    with pytest.raises(ValueError, match="as many equations"):
        el.bartlett_factor("x0")


def test_bartletts_factor_for_a_mean_is_the_textbook_one():
    x = np.random.default_rng(4).exponential(size=40)
    b = stats.kurtosis(x, fisher=False) / 2 - stats.skew(x) ** 2 / 3
    assert_allclose(moments(x).bartlett_factor("mean"), 1 + b / 40, rtol=1e-6)


@pytest.mark.parametrize("names", [["x0"], ["x1"], ["x2"], ["x1", "x2"]])
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from older SciPy
def test_bartletts_factor_with_profiling_equals_the_exact_mean(names):
    # On four support points the statistic is a multinomial likelihood ratio. Its mean is a sum over
    # samples, which a product of Gauss rules with the binomials' first 9 moments gives to O(n⁻⁴).
    support, chances = np.array([0.0, 1.0, 2.0, 4.0]), np.array([0.3, 0.3, 0.2, 0.2])

    def parameters(p):
        mean = p @ support
        variance = p @ (support - mean) ** 2
        return np.array([np.log(mean), variance, p @ (support - mean) ** 3 / variance**1.5])

    def gauss(n, p):
        k = np.arange(5)
        nodes, vectors = np.linalg.eigh(
            np.diag(p * (n - k) + k * (1 - p))
            + np.diag(np.sqrt(k[1:] * p * (1 - p) * (n - k[1:] + 1)), -1)
        )
        return zip(nodes, vectors[0] ** 2, strict=True)

    n, held, mean = 2000, [int(name[1]) for name in names], 0.0
    for a, wa in gauss(n, 0.3):
        for b, wb in gauss(n - a, 3 / 7):
            for c, wc in gauss(n - a - b, 0.5):
                seen = np.array([a, b, c, n - a - b - c])
                best = optimize.minimize(
                    lambda p, seen=seen: 2 * seen @ np.log(seen / n / p) / n,
                    chances,
                    jac=lambda p, seen=seen: -2 * seen / p / n,
                    constraints={
                        "type": "eq",
                        "fun": lambda p: np.r_[
                            p.sum() - 1, (parameters(p) - parameters(chances))[held]
                        ],
                    },
                    bounds=[(0.05, 1)] * 4,
                    method="SLSQP",
                    tol=1e-14,
                )
                mean += wa * wb * wc * n * best.fun
    x = np.repeat(support, [3, 3, 2, 2])

    def function(theta):
        e = x - np.exp(theta[0])
        return np.c_[e, e**2 - theta[1], e**3 / theta[1] ** 1.5 - theta[2]]

    factor = EmpiricalLikelihood(function, parameters(chances)).bartlett_factor(names)
    assert_allclose(10 * (factor - 1), n * (mean / len(names) - 1), atol=0.02)


def test_the_bootstrap_equals_refitting_each_resample(el):
    rng, function, expected = np.random.default_rng(5), kyphosis(), []
    for _ in range(15):
        rows = np.repeat(np.arange(81), rng.multinomial(81, np.full(81, 1 / 81)))
        again = EmpiricalLikelihood(Logistic(function.y[rows], function.X[rows]), el.params)
        expected.append(again.solve({"x1": el.params[1]}).statistic)
    assert_allclose(el.bootstrap("age", replications=15, seed=5), expected, atol=1e-5)


def test_a_bootstrap_interval_inverts_its_test(el):
    options = {"calibration": "bootstrap", "replications": 99, "seed": 1}
    lower = el.conf_int(names=["age"], **options).iloc[0, 0]
    assert el.test({"age": lower - 1e-6}, **options).pvalue <= 0.05
    assert el.test({"age": lower + 1e-6}, **options).pvalue > 0.05
    with pytest.raises(ValueError, match="at least 19"):
        el.conf_int(calibration="bootstrap", replications=10)


def test_a_bootstrap_that_sets_no_bound_says_so():
    el = EmpiricalLikelihood(lambda mean: np.array([0, 0, 0, 1.0]) - mean, [0.0])
    with pytest.warns(cl.ReplicationWarning, match="infinite in"):
        ends = el.conf_int(calibration="bootstrap", replications=99, seed=0)
    assert ends.iloc[0].tolist() == [-np.inf, np.inf]
    # So the test must accept even a value outside the hull.
    assert el.test({"x0": 2}, calibration="bootstrap", replications=99, seed=0).pvalue > 0.05


def test_a_region_lies_on_its_level_and_spans_the_intervals(el):
    boundary = el.region(["start", "age"], 5.0, points=60)
    for _, point in boundary.iloc[::7].iterrows():
        assert_allclose(el.solve(point).statistic, 5.0, rtol=1e-6)
    assert_allclose([boundary.age.min(), boundary.age.max()], el.interval("age", 5.0), atol=5e-5)


def test_plots_and_pickles(el):
    ax = plot_region(el, ["age", "start"], {"95%": 5.99}, ax=Figure().subplots())
    assert len(ax.lines[0].get_xdata()) == 101
    ax = plot_profile(el, "age", {"95%": 3.84}, ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_ydata()[[0, -1]], 1.3 * 3.84, rtol=1e-6)
    assert pickle.loads(pickle.dumps(el)).interval("age", 3.0) == el.interval("age", 3.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda el: el.test({"Age": 0}), "Unknown parameter 'Age'. Choose from 'const', 'age'"),
        (lambda el: el.test({}), "at least one"),
        (lambda el: el.test([0.0]), "as a dict"),
        (lambda el: el.test({"age": np.nan}), "finite"),
        (lambda el: el.test({"age": 0}, calibration="F"), "Unknown calibration"),
        (lambda el: el.interval("age", -1.0), "above 0"),
        (lambda el: el.region(["age"], 3.0), "two parameters"),
        (lambda el: el.region(["age", "start"], 3.0, points=10**9), "points must be at most"),
        (lambda el: el.bootstrap("age", replications=10**9), "replications must be at most"),
        (lambda el: el.interval("age", 3.0, adjusted="no"), "True or False"),
        (lambda el: el.region(["age", "age"], 3.0), "none twice"),
    ],
)
def test_bad_questions(el, call, message):
    with pytest.raises(ValueError, match=message):
        call(el)


@pytest.mark.parametrize(
    ("function", "size", "message"),
    [
        (lambda t: np.eye(2) - t, 2, "2 rows are too few"),
        (lambda t: np.arange(9.0) - t[0], 2, "at least 2 columns"),
        (lambda t: np.r_[1, np.nan, 3] - t, 1, "nan in row 1"),
        (lambda t: np.r_[1, 2, 1e200] - t, 1, r"1e\+200 in row 2"),
        (lambda t: np.c_[np.arange(9.0), np.arange(9) ** 2 + 99] - t, 1, "data contradict"),
        (lambda t: np.arange(9.0) + 9 + t + 0 * np.sqrt(t + 1), 1, "No solution|not determine"),
        (lambda t: np.arange(9.0)[:, None] - t[[0, 0]], 2, "linearly dependent"),
        (lambda t: np.c_[np.arange(9.0), np.arange(9) ** 2] - t[0], 2, "do not determine"),
        (lambda t: np.arange(9.0) + np.exp(t), 1, "No solution|do not determine"),
    ],
)
def test_bad_functions(function, size, message):
    with pytest.raises(ValueError, match=message):
        EmpiricalLikelihood(function, np.zeros(size))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": [[0.0]]}, "invertible"),
        ({"transform": np.eye(2)}, "1 rows and columns"),
        ({"names": ["a", "b"]}, "1 different names"),
        ({"starts": 10**9}, "starts must be at most"),
        ({"jacobian": lambda t: -np.ones(9)}, r"shape \(rows, equations, 1\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        EmpiricalLikelihood(lambda t: np.arange(9.0) - t, [0.0], **options)


def test_a_function_with_derivatives_takes_no_jacobian():
    with pytest.raises(ValueError, match="Leave out jacobian"):
        EmpiricalLikelihood(kyphosis(), np.zeros(4), jacobian=np.sin)
