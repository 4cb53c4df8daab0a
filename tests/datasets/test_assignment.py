"""The students' series: the same everywhere, and made as their truth says."""

import hashlib

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from countlib.datasets import simulate_assignment
from countlib.datasets._assignment import _poisson_quantile

COURSE = "STAT501 2027"


def test_the_series_never_change():
    # Teachers rely on this for years. If it fails, mend the code and not the digest.
    towns = [simulate_assignment(student, course=COURSE, return_truth=True) for student in range(8)]
    text = repr([(data.to_numpy().tolist(), truth) for data, truth in towns])
    assert {truth["process"] for _, truth in towns} == {"poisson", "overdispersed", "correlated"}
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "05988cbc0748021e"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("0047211", 47211),
        ("47211", np.int64(47211)),
        ("AB-20931", " ab 20931\n"),
        ("ｓ１２", "S12"),
    ],
)
def test_ways_of_typing_one_number(one, other):
    expected = simulate_assignment(one, course=COURSE)
    pd.testing.assert_frame_equal(simulate_assignment(other, course="stat 501/2027"), expected)


def test_other_students_and_courses_get_other_series():
    codes = [("12", "A"), ("120", "A"), ("21", "A"), ("s12", "A"), ("12", "B"), ("2", "A1")]
    codes += [("0", "A"), ("学12", "A"), ("A", "12")]
    series = {tuple(simulate_assignment(who, course=course)["cases"]) for who, course in codes}
    assert len(series) == len(codes)


@pytest.mark.parametrize(
    ("student", "course", "message"),
    [
        (47211.0, COURSE, "student must be text"),
        (None, COURSE, "student must be text"),
        (True, COURSE, "student must be text"),
        ("47211.0", COURSE, "spreadsheet"),
        ("2.02702E+07", COURSE, "spreadsheet"),
        (" - ", COURSE, "student must have a letter or a digit"),
        ("47211", "", "course must have a letter or a digit"),
    ],
)
def test_bad_codes(student, course, message):
    with pytest.raises(ValueError, match=message):
        simulate_assignment(student, course=course)


@pytest.mark.parametrize("mean", [0.5, 15, 400])
def test_counts_are_scipys_quantiles_out_to_the_most_extreme_draws(mean):
    levels = [2.0**-41, 0.01, 0.3, 0.5, 0.99, 1 - 2.0**-30]
    assert [_poisson_quantile(u, mean) for u in levels] == list(stats.poisson.ppf(levels, mean))
    assert _poisson_quantile(1 - 2.0**-41, mean) == pytest.approx(
        stats.poisson.isf(2.0**-41, mean), abs=1
    )


@pytest.fixture(scope="module")
def cohort():
    """Fit 120 towns with statsmodels, and estimate their latent processes by moments."""
    rows, angle = [], 2 * np.pi * np.arange(260) / 52
    for student in range(120):
        data, truth = simulate_assignment(student, course=COURSE, return_truth=True)
        y = data["cases"].to_numpy()
        X = np.c_[data[["programme", "temperature"]], np.ones(260), np.cos(angle), np.sin(angle)]
        fit = sm.GLM(y, X, family=sm.families.Poisson()).fit()
        ratio = y / fit.mu - 1
        found = {
            "programme_error": fit.params[0] - truth["programme"],
            "temperature_error": fit.params[1] - truth["temperature"],
            "lag_0": np.mean(ratio**2 - 1 / fit.mu),
            "lag_1": np.mean(ratio[1:] * ratio[:-1]),
            "mean": y.mean(),
            "weeks_after": data["programme"].sum(),
            "converged": fit.converged,
        }
        rows.append(truth | found)
    return pd.DataFrame(rows)


def test_every_town_has_enough_to_work_with(cohort):
    assert cohort["converged"].all()
    assert cohort["mean"].between(6, 30).all()
    assert cohort["weeks_after"].between(104, 156).all()


def test_the_right_answer_differs_between_students(cohort):
    kinds = pd.crosstab(cohort["process"], cohort["programme"] < 0)
    expected = np.outer([2, 1, 1], [1, 1]) * len(cohort) / 8
    assert stats.chisquare(kinds, expected, axis=None).pvalue > 0.001


def test_the_truth_is_what_made_the_data(cohort):
    for name in ("programme_error", "temperature_error"):
        assert abs(cohort[name].mean()) < 3.5 * cohort[name].sem()
    for lag in (0, 1):
        true = np.expm1(cohort["log_variance"] * cohort["ar"] ** lag)
        # Fitting the mean takes about a tenth from a correlated town's autocovariances.
        gaps = (cohort[f"lag_{lag}"] - true).groupby(cohort["process"]).mean()
        assert gaps.abs().max() < 0.012
