import numpy as np
import pytest
from scipy import stats

from countlib.replication import simulated
from countlib.replication.tolerance import Simulated, agrees, describe_tolerance, like

Z = stats.norm.ppf(0.9995)
NORMAL = stats.norm.ppf((np.arange(5000) + 0.5) / 5000, loc=1e6, scale=2)


@pytest.mark.parametrize(
    ("printed", "inside", "outside", "tolerance"),
    [
        ("0.150", 0.151, 0.1511, "±0.001"),
        ("0.15", 0.16, 0.1601, "±0.01"),
        ("-4.35", -4.36, 4.35, "±0.01"),
        ("12", 13, 13.1, "±1"),
        ("1.72e-8", 1.73e-8, 1.74e-8, "±1e-10"),
    ],
)
def test_a_computed_number_gets_one_unit_of_the_last_digit(printed, inside, outside, tolerance):
    assert agrees(printed, inside)
    assert not agrees(printed, outside)
    assert describe_tolerance(printed, inside) == tolerance


def test_a_simulated_number_gets_its_range_plus_rounding():
    ours = Simulated(0.5, 0.406, 0.596)
    assert [agrees(p, ours) for p in ("0.40", "0.41", "0.60", "0.61")] == [False, True, True, False]
    assert describe_tolerance("0.50", ours) == "0.401 to 0.601"


def test_ours_is_shown_with_one_more_digit():
    assert [like("0.15", -0.0001), like("1.72e-8", 1.5e-7)] == ["0.000", "1.500e-07"]


@pytest.mark.parametrize(("statistic", "value", "error"), [("mean", 1e6, 0.1), ("sd", 2, 0.0707)])
def test_ranges_match_normal_theory(statistic, value, error):
    result = simulated(NORMAL, statistic, size=400)
    assert result.value == pytest.approx(value, abs=1e-3)
    assert result.high - result.low == pytest.approx(2 * Z * error, rel=0.08)


def test_a_count_matches_the_binomial():
    result = simulated(np.arange(5000) < 500, "count", size=400)
    assert result.value == 40
    assert [result.low, result.high] == pytest.approx(
        stats.binom.ppf([0.0005, 0.9995], 400, 0.1), abs=2
    )


def test_replications_left_out_widen_the_range():
    some = np.where(np.arange(5000) % 4, np.nan, NORMAL)
    full, quarter = simulated(np.column_stack([NORMAL, some]), "mean", size=400)
    assert quarter.value == pytest.approx(np.nanmean(some), abs=1e-6)
    assert (quarter.high - quarter.low) / (full.high - full.low) == pytest.approx(2, rel=0.1)


def test_infinite_draws_are_refused():
    with pytest.raises(ValueError, match="finite"):
        simulated([1, np.inf, 2], "mean", size=10)
