import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import countlib as cl
from benchmarks.sweep import series as swept


@pytest.mark.parametrize(
    ("m", "d", "message"),
    [
        (0, 1, "not a positive integer.*from 1 to 97"),
        (2.5, 1, "not a positive integer.*from 1 to 97"),
        (True, 1, "not a positive integer"),
        ("best", 1, "Choose 'auto', or"),
        (5, 0, "from 1 to the block length"),
        ("auto", -1, "from 1 to the block length"),
        (5, 6, "step from 1 to 5"),
        (100, 1, "not below the 100 observations.*from 1 to 97"),
        (98, 1, "give 3 blocks, but 3 coefficients need at least 4.*from 1 to 97"),
        (50, 20, "give 3 blocks.*from 20 to 40"),
        (26, 26, "too few blocks.*step from 1 to 25"),
        ("auto", 26, "too few blocks.*step from 1 to 25"),
    ],
)
def test_blocks_out_of_range_give_the_valid_range(series, m, d, message):
    with pytest.raises(cl.DataError, match=message):
        cl.BlockEL(*series(100), m, block_step=d)


@pytest.mark.parametrize(("m", "d"), [(11, 1), (97, 1), (40, 20), (25, 25), ("auto", 25)])
def test_few_blocks_give_a_warning_that_the_summary_repeats(series, m, d):
    with pytest.warns(cl.EstimationWarning, match="too few blocks.*at most 10"):
        fit = cl.BlockEL(*series(100), m, block_step=d).fit()
    assert "too few blocks" in " ".join(fit._describe()[2])


def test_a_count_that_the_fit_bends_to_gives_a_warning():
    case = swept.awkward(1179)
    with pytest.warns(cl.EstimationWarning, match="One count holds over a third"):
        cl.BlockEL(case.y, case.X).fit().critical_value("const")
    cl.BlockEL(case.y.clip(upper=30), case.X).fit().critical_value("const")


def test_a_coefficient_that_few_blocks_bear_on_gives_a_warning(series):
    y, X = series(200)
    fit = cl.BlockEL(y, np.c_[X, np.arange(200) // 6 == 20], 15).fit()
    with pytest.warns(cl.EstimationWarning, match="Too few blocks bear on 'x3'"):
        fit.critical_value("x3")
    fit.critical_value("x1")


@pytest.mark.parametrize(
    ("rows", "m", "d", "message"),
    [
        ([], 5, 1, "Every value of 'event' is zero"),
        ([101, 102], 10, 10, "'event' is zero in every block. The last 3 of the rows"),
        (range(100), 10, 10, "Within the blocks: .*collinear: 'event'"),
        ([40], 5, 1, "scores of 'event' are zero in every block"),
        ([41, 42, 43], 10, 10, "scores of 'event' are zero in every block"),
    ],
)
def test_a_regressor_that_the_blocks_cannot_see_is_named(series, rows, m, d, message):
    y, X = series(103)
    frame = pd.DataFrame(X).assign(event=np.isin(np.arange(103), rows))
    with pytest.raises(cl.DataError, match=message):
        cl.BlockEL(y + 1, frame, m, block_step=d).fit()


def test_counts_that_only_the_left_over_rows_hold_are_refused():
    with pytest.raises(cl.DataError, match=r"Within the blocks: .*no count above zero"):
        cl.BlockEL(np.r_[np.zeros(100), 3], np.ones(101), 5, block_step=5).fit()


@pytest.mark.parametrize("level", [1, 7, 10**9])
@pytest.mark.parametrize("m", ["auto", 4])
def test_an_exact_fit_is_refused(level, m):
    with pytest.raises(cl.DataError, match="zero in every block"):
        cl.BlockEL(np.full(60, level), np.c_[np.ones(60), np.arange(60)], m).fit()


def test_a_missing_regressor_is_named():
    data = cl.datasets.load_chicago().astype(float)
    data.loc["1987-01-05", "ozone"] = np.nan
    with pytest.raises(cl.DataError, match=r"'ozone' has a missing value at row 4 .1987-01-05"):
        cl.BlockEL.from_formula("deaths ~ ozone", data)


def test_unknown_options_list_the_known_ones(series):
    y, X = series()
    with pytest.raises(ValueError, match="'linear', 'quadratic'"):
        cl.BlockEL(y, X, variance="cubic")
    with pytest.raises(ValueError, match="variance='quadratic'"):
        cl.BlockEL(y, X, overdispersion=0.5)
    with pytest.raises(ValueError, match="at least 0"):
        cl.BlockEL(y, X, variance="quadratic", overdispersion=-1)
    fit = cl.BlockEL(y, X).fit()
    with pytest.raises(ValueError, match="'satterthwaite', 'chi2', 'unscaled'"):
        fit.conf_int(calibration="exact")
    with pytest.raises(ValueError, match="'x0', 'x1', 'x2'"):
        fit.conf_int(names=["slope"])
    with pytest.raises(ValueError, match="none twice"):
        fit.critical_value(["x1", "x1"])


def awkward(kind, rng):
    n = int(rng.integers(6, 25)) if kind == "short" else 120
    t = np.arange(n)
    level = {"sparse": 0.05, "huge": 1e11}.get(kind, 5.0)
    rho = {"persistent": 0.995, "alternating": -0.95}.get(kind, 0.3)
    mean = level * np.exp((kind == "steep") * 20 * (t / n - 0.5))
    y = cl.latent.simulate(mean, log_variance=0.5, ar=[rho], seed=rng)
    if kind == "outlier":
        y[rng.integers(n)] = 10**5
    return y, np.c_[np.ones(n), 1990 + t / 12]


@pytest.mark.heavy
@pytest.mark.parametrize("variance", ["linear", "quadratic"])
@pytest.mark.parametrize(
    "kind", ["short", "sparse", "huge", "persistent", "alternating", "steep", "outlier"]
)
def test_awkward_series_give_an_answer_or_our_own_error(kind, variance):
    answers = 0
    for seed in range(3):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cl.CountlibWarning)
            try:
                fit = cl.BlockEL(
                    *awkward(kind, np.random.default_rng(seed)), variance=variance
                ).fit()
                ends = fit.conf_int(names="x1").loc["x1"]
            except cl.DataError:
                continue
        assert ends.lower < fit.params["x1"] < ends.upper
        assert (fit.bse > 0).all()
        answers += 1
    assert answers


def test_an_exposure_without_its_logarithm_is_refused(series):
    with pytest.raises(cl.DataError, match="log"):
        cl.BlockEL(*series(), offset=np.linspace(1e4, 2e4, 150))


@pytest.mark.filterwarnings("ignore:The residuals' dependence outlasts")
def test_the_quadratic_variance_converges_at_huge_counts():
    for seed in (3, 5, 7, 9, 11, 13):
        y, X = awkward("huge", np.random.default_rng(seed))
        assert cl.BlockEL(y, X, 4, variance="quadratic").fit().converged


def test_long_blocks_warn_in_the_table_of_lengths_as_they_do_in_a_fit(polio):
    fit = cl.BlockEL(*polio, 10).fit()
    with pytest.warns(cl.EstimationWarning, match="only 8 separate blocks of 20"):
        fit.by_block_length("trend", [10, 20])


def test_the_remedy_for_few_blocks_mentions_a_step_that_is_in_its_way(series):
    with pytest.warns(cl.EstimationWarning, match="at most 10, and a block_step no larger"):
        cl.BlockEL(*series(100), block_step=25).fit()


@pytest.mark.heavy
@pytest.mark.parametrize(("m", "d", "longest"), [(10, 1, 14), (13, 1, 14), (3, 1, 12), (6, 3, 12)])
def test_the_default_lengths_reach_the_longest_that_can_be_trusted(polio, m, d, longest):
    assert cl.BlockEL(*polio, m, block_step=d).fit().by_block_length("trend").index[-1] == longest


def test_one_value_in_place_of_a_list_is_explained(polio):
    fit = cl.BlockEL(*polio).fit()
    for lengths in (5, "auto"):
        with pytest.raises(ValueError, match="lengths must be a list"):
            fit.by_block_length("trend", lengths)
    with pytest.raises(ValueError, match="two parameters, not 'trend'"):
        fit.plot_region("trend")


def test_an_impossible_autocovariance_gives_a_warning(polio):
    with pytest.warns(cl.EstimationWarning, match="larger at lag 1 than at lag 0"):
        cl.BlockEL(*polio).fit().bse_asymptotic([0.1, 0.9])


def test_autocovariances_that_lack_lag_zero_are_refused(polio):
    acovf = cl.LatentPoisson(*polio).fit().acovf(3)
    with pytest.raises(cl.DataError, match="must start at lag 0"):
        cl.BlockEL(*polio, 6).fit().bse_asymptotic(acovf.iloc[1:])


def test_the_summary_says_not_to_lean_on_its_standard_errors(polio):
    assert "too small" in cl.BlockEL(*polio).fit().summary().notes[-1]


def test_sizes_beyond_the_limits_are_refused_at_once(series):
    y, X = series()
    fit, huge = cl.BlockEL(y, X, 5).fit(), 10**9
    requests = {
        "not below the 150": lambda: cl.BlockEL(y, X, huge),
        "leaves too few blocks": lambda: cl.BlockEL(y, X, block_step=huge),
        "max_iter must be at most": lambda: fit.model.fit(max_iter=huge),
        "order must be at most 200": lambda: fit.parametric_bootstrap(order=huge),
        "replications must be at most": lambda: fit.parametric_bootstrap(replications=huge),
        "at most 10": lambda: fit.conf_int(calibration="bootstrap", replications=huge),
        "from 1 to 1,000 block lengths": lambda: fit.by_block_length("x1", range(1, huge)),
        "from 1 to 1,000": lambda: fit.by_block_length("x1", []),
        "301 columns.*at most 300": lambda: cl.BlockEL(np.ones(302), np.eye(302, 301)),
    }
    for message, request in requests.items():
        with pytest.raises(ValueError, match=message):
            request()


def test_methods_without_a_bootstrap_list_what_they_offer(series):
    fit = cl.BlockEL(*series(), 5).fit()
    for method in (fit.dispersion_interval, partial(fit.by_block_length, "x1")):
        with pytest.raises(ValueError, match=r"'satterthwaite', 'chi2', 'unscaled'\.$"):
            method(calibration="bootstrap")


def test_means_too_far_apart_to_compute_with_are_refused():
    offset = np.tile([-299.0, 299.0], 30)
    with pytest.raises(cl.DataError, match="too many orders of magnitude"):
        cl.BlockEL(np.arange(60) % 5, np.c_[np.ones(60), np.arange(60)], offset=offset).fit()


@pytest.mark.filterwarnings("ignore:All but . of the")
def test_zeros_on_both_sides_of_a_count_fix_a_slope_within_the_blocks():
    y, X = np.isin(np.arange(101), [50, 100]), np.c_[np.ones(101), np.arange(101)]
    fit = cl.BlockEL(y, X, 5, block_step=5).fit()
    np.testing.assert_allclose(fit.fittedvalues[:100] @ X[:100], [1, 50])
    assert "The last observation falls in no block" in " ".join(fit._describe()[2])
