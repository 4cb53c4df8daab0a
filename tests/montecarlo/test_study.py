import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from countlib.core.errors import DataError
from countlib.montecarlo import mcse, replicate


def study_of(values):
    """Make a study whose one result, x, takes the given values in turn."""
    remaining = iter(values)
    return replicate(lambda rng: {"x": next(remaining)}, len(values), seed=0, workers=1)


@pytest.fixture
def troubled():
    numbers = iter(range(10))

    def function(rng):
        number = next(numbers)
        if number in (2, 5):
            raise DataError("<b>count</b> & more")
        if number > 6:
            warnings.warn("large", RuntimeWarning, 1)
        return {"<i>": number, "pair": [np.nan, np.inf] if number == 0 else [1, 2]}

    return replicate(function, 10, seed=0, workers=1, warn=False)


def test_the_text_states_every_count(troubled):
    assert repr(troubled).splitlines() == [
        "Study of 10 replications: 8 succeeded, 2 failed",
        "Results: <i>, pair (2,)",
        "First failure: replication 2, DataError: <b>count</b> & more",
        "Replications with warnings: RuntimeWarning in 3",
        "Replications with NaN or infinity: pair in 1",
    ]


def test_the_html_states_them_too_and_escapes_text(troubled):
    html = troubled._repr_html_()
    for text in ("8 succeeded, 2 failed", "RuntimeWarning in 3", "&lt;i&gt;", "&amp; more"):
        assert text in html
    assert "<b>" not in html
    assert "<i>" not in html


def test_a_study_of_a_closure_pickles(troubled):
    copy = pickle.loads(pickle.dumps(troubled))
    assert repr(copy) == repr(troubled)
    pd.testing.assert_frame_equal(copy.summary(), troubled.summary())


def test_names(troubled):
    assert "pair" in troubled
    with pytest.raises(KeyError, match=r"No result is named 'pairs'\. There are '<i>', 'pair'"):
        troubled["pairs"]


def test_no_failures_make_an_empty_table():
    failures = study_of([1.0]).failures
    assert failures.empty
    assert list(failures.columns) == ["replication", "cause"]


def test_summary_equals_pandas_for_each_component():
    values = np.random.default_rng(0).gamma(2, size=(57, 2, 2))
    summary = study_of(values).summary()
    assert list(summary.index) == ["x[0, 0]", "x[0, 1]", "x[1, 0]", "x[1, 1]"]
    frame = pd.DataFrame(values.reshape(57, 4))
    np.testing.assert_allclose(
        summary[["finite", "mean", "sd", "q25", "median", "q75"]],
        frame.describe().T[["count", "mean", "std", "25%", "50%", "75%"]],
    )
    np.testing.assert_allclose(summary["mean_mcse"], frame.sem())


def test_summary_counts_what_is_not_finite():
    summary = study_of([[1, np.nan, np.nan], [3, 7, np.nan], [np.inf, np.nan, -np.inf]]).summary()
    np.testing.assert_allclose(
        summary[["finite", "nonfinite", "mean", "mean_mcse"]],
        [[2, 1, 2, 1], [1, 2, 7, np.nan], [0, 3, np.nan, np.nan]],
    )


def test_a_constant_has_no_error():
    row = study_of([True] * 5).summary().loc["x"]
    assert row["mean"] == row["median"] == 1
    assert (row[["sd", "mean_mcse", "sd_mcse", "median_mcse"]] == 0).all()


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.expon(), stats.uniform()])
def test_standard_errors_match_theory_and_the_spread_between_studies(law):
    size = 2000
    # Each of the 500 components is an independent study of the same law.
    summary = study_of(law.rvs((size, 500), random_state=np.random.default_rng(1))).summary()
    theory = {
        "mean": law.std(),
        "sd": law.std() * np.sqrt(law.stats("k") + 2) / 2,
        "median": 1 / (2 * law.pdf(law.median())),
    }
    for name, scale in theory.items():
        reported = summary[f"{name}_mcse"].mean()
        assert reported == pytest.approx(scale / np.sqrt(size), rel=0.04), name
        # The SD of 500 estimates has a relative error of 3.2%.
        assert reported == pytest.approx(summary[name].std(), rel=0.11), name


def test_the_error_of_the_sd_is_the_delta_method_in_a_small_study():
    values = np.array([0.0, 1.0, 1.0, 2.0, 9.0])
    variance, count = values.var(ddof=1), len(values)
    of_variance = (stats.moment(values, 4) - variance**2 * (count - 3) / (count - 1)) / count
    expected = np.sqrt(of_variance / (4 * variance))
    assert study_of(values).summary()["sd_mcse"]["x"] == pytest.approx(expected)


def test_the_error_of_the_median_survives_heavy_tails():
    summary = study_of(np.random.default_rng(2).standard_cauchy((2000, 200))).summary()
    assert summary["median_mcse"].mean() == pytest.approx(np.pi / 2 / np.sqrt(2000), rel=0.04)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_mcse_equals_scipy(axis):
    values = np.random.default_rng(0).normal(size=(5, 6, 7))
    np.testing.assert_allclose(mcse(values, axis=axis), stats.sem(values, axis))


def test_mcse_of_a_rate_is_the_binomial_one():
    assert mcse(pd.Series([True] * 30 + [False] * 70)) == pytest.approx(np.sqrt(0.3 * 0.7 / 99))


@pytest.mark.parametrize(
    ("values", "message"),
    [([], "at least 2"), (0.95, "at least 2"), ([1, np.nan, np.inf], "in 2 of the 3 values")],
)
def test_mcse_never_returns_nan(values, message):
    with pytest.raises(DataError, match=message):
        mcse(values)
