import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from statsmodels.emplike.descriptive import DescStat

import countlib as cl
from countlib.el import _kernels, solve


def is_inside(g):
    """By linear programming: can every weight be positive?"""
    n, m = g.shape
    equalities = np.c_[np.r_[g.T, np.ones((1, n))], np.zeros(m + 1)]
    best = linprog(
        np.r_[np.zeros(n), -1],
        np.c_[-np.eye(n), np.ones(n)],
        np.zeros(n),
        equalities,
        np.eye(m + 1)[m],
    )
    return best.success and -best.fun > 1e-9


@pytest.mark.filterwarnings("ignore:DescStatMV:FutureWarning")
def test_equals_statsmodels_for_a_mean():
    x = np.random.default_rng(0).exponential(size=(40, 3))
    for mean in ([1.0, 1.0, 1.0], [0.8, 1.3, 1.1]):
        assert_allclose(solve(x - mean).statistic, DescStat(x).mv_test_mean(np.array(mean))[0])


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(2, 30), st.floats(0, 1.5))
def test_is_finite_exactly_inside_the_hull_and_then_optimal(seed, m, extra, shift):
    rng = np.random.default_rng(seed)
    g = rng.standard_t(3, size=(m + extra, m)) + shift * rng.normal(size=m)
    solution = solve(g)
    assert np.isfinite(solution.statistic) == is_inside(g)
    if solution.reason:
        assert solution.weights is None
        assert "convex hull" in solution.reason
        return
    # These conditions are sufficient for the maximum, since the problem is convex.
    assert solution.weights.min() > 0
    assert_allclose(solution.weights @ g, 0, atol=1e-9)
    assert_allclose(solution.weights, 1 / (len(g) * (1 + g @ solution.multiplier)), rtol=1e-6)
    assert_allclose(solution.statistic, -2 * np.log(len(g) * solution.weights).sum(), atol=1e-7)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("m", [1, 2, 6])
def test_converges_next_to_the_boundary(gap, m):
    # A simplex has only one set of weights for each point, so the answer is known.
    vertices = np.random.default_rng(m).normal(size=(m + 1, m))
    weights = np.r_[gap, np.full(m, (1 - gap) / m)]
    solution = solve(vertices - weights @ vertices)
    assert_allclose(solution.weights, weights, rtol=max(1e-8, 1e-14 / gap))


@pytest.mark.heavy
def test_no_step_takes_a_row_nearly_to_the_edge():
    # Among a million rows, steps that did so jammed the solver for hundreds of iterations.
    u = np.r_[-1.0, np.full(100_000, 0.01)]
    assert 0.5 < _kernels._step_length(u, np.ones(len(u))) <= 0.9


def test_tiny_values_that_are_exact_are_inside():
    assert_allclose(solve([-1e-60, 1.0, 1.0]).weights, [1, 5e-61, 5e-61])


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4, 2.0])
@pytest.mark.parametrize(
    "points",
    [
        [[-1, 0], [2, 0], [0, 1], [1, 3]],
        [[0, 0], [1, 0], [0, 1], [1, 3]],
        [[-1, 0], [2, 0], [5, 0], [0.5, 0], [-3, 1]],
    ],
)
def test_the_boundary_is_infinite(points, angle):
    rotation = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    solution = solve(np.array(points) @ rotation)
    assert solution.statistic == np.inf
    assert "hull" in solution.reason


def test_redundant_equations_and_units_change_nothing():
    g = np.random.default_rng(1).normal(0.2, size=(30, 2))
    expected = solve(g).statistic
    assert_allclose(solve(np.c_[g, g @ [0.3, 2], np.zeros(30)]).statistic, expected)
    assert_allclose(solve(g * [1e-200, 1e200]).statistic, expected)
    assert solve(np.zeros((5, 2))).statistic == 0


def test_bad_values_are_refused():
    with pytest.raises(cl.DataError, match="missing value at row 1"):
        solve([1.0, np.nan, -1.0])
    with pytest.raises(ValueError, match="no rows"):
        solve(np.empty((0, 2)))
