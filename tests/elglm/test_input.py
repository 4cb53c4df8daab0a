import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import countlib as cl

X = pd.DataFrame({"const": 1.0, "dose": np.arange(10.0)})
Y = np.array([0, 2, 1, 4, 2, 5, 3, 7, 4, 6.0])


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (X.dose > 4, {"family": "binomial"}, "separation.*Leave that regressor out"),
        (3 * (X.dose > 4), {"family": "binomial", "trials": 3, "link": "probit"}, "separation"),
        (Y, {"family": "binomial"}, r"range \(2\) at row 1.*trials="),
        (Y, {"family": "binomial", "trials": 6}, r"impossible count \(7\) at row 7"),
        (Y / 10, {"family": "binomial", "trials": 10}, "number of successes"),
        (Y, {"family": "binomial", "trials": [9, 9]}, "trials has 2 values, but 10 are needed"),
        (Y, {"family": "binomial", "trials": 0}, "impossible number of trials"),
        (Y, {"family": "binomial", "trials": [8, 9]}, "trials has 2"),
        (Y - 1, {"family": "poisson"}, r"poisson family's range \(-1\) at row 0"),
        (Y, {"family": "gamma"}, "row 0.*family='quasi' with variance=2"),
        (Y, {"family": "quasi", "variance": lambda mu: mu * (5 - mu)}, "row 7"),
        (Y, {"family": "quasi", "variance": 2, "dispersion": "deviance"}, "'pearson'"),
        (Y, {"family": "poisson", "offset": 5000}, "logarithm of the exposure"),
        (0 * Y, {"family": "poisson"}, "same in every row"),
        (1 + 2 * X.dose, {}, "exactly"),
        (Y, {"dispersion_exog": np.eye(10)[:, :8]}, "too few for 2 coefficients and 8"),
        (Y, {"dispersion_exog": np.c_[X.const, X.dose == 3]}, "singles out row 3"),
        (Y, {"dispersion_exog": X, "kurtosis": -2}, "above −2"),
        (Y**3, {"dispersion_exog": X, "dispersion_link": 1, "dispersion_variance": 0}, "positive"),
        (
            Y % 2 * 0.9 + 0.05,
            {"family": "quasi", "variance": lambda mu: 0.01 * np.exp(-40 * (mu - 0.5) ** 2)}
            | {"link": 1, "dispersion_exog": X, "kurtosis": "family"},
            "kurtosis that no distribution has",
        ),
    ],
)
def test_bad_data(y, options, message):
    with pytest.raises(cl.DataError, match=message):
        cl.ELGLM(y, X, **options).fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "Poison"}, "Choose from 'gaussian'"),
        ({"family": sm.families.Poisson(), "link": "log"}, "its own link"),
        ({"link": "exp"}, "Choose from 'identity'"),
        ({"family": "tweedie"}, "needs a variance"),
        ({"family": "poisson", "variance": 2}, "use 'quasi'"),
        ({"family": "poisson", "trials": 9}, "family='binomial'"),
        ({"dispersion": "moments"}, "Choose from 'pearson'"),
        ({"dispersion": 0}, "above 0"),
        ({"dispersion": 1.0, "dispersion_exog": X}, "Choose from 'pearson'"),
        ({"adjust_df": True}, "needs dispersion"),
        ({"dispersion": "pearson", "adjust_df": "no"}, "True or False"),
        ({"kurtosis": 1.0}, "dispersion_exog"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        cl.ELGLM(Y, X, **options)


def test_leaf_blotch_has_no_deviance():
    options = {"family": "quasi", "variance": "wedderburn", "dispersion": "deviance"}
    with pytest.raises(cl.DataError, match=r"deviance is infinite \(0\) at row 1.*'pearson'"):
        cl.ELGLM.from_formula("proportion ~ site", cl.datasets.load_leaf_blotch(), **options)


def test_too_few_rows_and_a_category_of_one():
    with pytest.raises(cl.DataError, match="too few"):
        cl.ELGLM(Y[:2], X[:2])
    with pytest.raises(cl.DataError, match="singles out row 4"):
        cl.ELGLM(Y, X.assign(holiday=X.dose == 4))


def test_a_category_with_no_spread():
    with pytest.raises(cl.DataError, match="fits its rows exactly"):
        cl.ELGLM([2, 2, 2, 1, 5, 3], np.repeat(np.eye(2), 3, axis=0), "poisson").fit()
    with pytest.raises(cl.DataError, match="fits its rows exactly"):
        cl.ELGLM([2, 2, 2, 1, 5, 3], np.c_[np.ones(6), np.arange(6) > 2], "poisson").fit()


def test_a_dispersion_for_zeros_and_ones_gets_a_warning():
    with pytest.warns(cl.EstimationWarning, match="zeros and ones"):
        cl.ELGLM(Y % 2, X, "binomial", dispersion="pearson")


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.el_test({"Dose": 0}),
        lambda fit: fit.lr_test({"Dose": 0}),
        lambda fit: fit.profile("Dose", [0]),
        lambda fit: fit.conf_int(names=["Dose"]),
        lambda fit: fit.conf_int(names=["Dose"], method="glm"),
    ],
)
def test_an_unknown_name_lists_the_known_ones(call):
    with pytest.raises(ValueError, match=r"Unknown parameter 'Dose'\. Choose from 'const', 'dose'"):
        call(cl.ELGLM(Y, X, "poisson").fit())


def test_a_coefficient_that_rests_on_a_few_rows_is_named():
    y = np.random.default_rng(0).normal(size=400)

    def fit(members):
        return cl.ELGLM(y, pd.DataFrame({"const": 1.0, "rare": np.arange(400) < members})).fit()

    with pytest.warns(cl.EstimationWarning, match="only 3 of the 400 rows decide 'rare'"):
        fit(3)
    assert "only 11 rows decide 'rare'" in fit(10).summary().as_text()
    assert "decide" not in fit(200).summary().as_text()


def test_one_event_in_each_row_is_fitted_when_the_exposures_differ():
    times = np.random.default_rng(0).exponential(size=30)
    fit = cl.ELGLM(np.ones(30), np.ones(30), "poisson", offset=np.log(times)).fit()
    mean = cl.el.EmpiricalLikelihood(lambda mu: times - mu, [1.0]).conf_int()
    np.testing.assert_allclose(np.exp(-fit.conf_int().iloc[0, ::-1]), mean.iloc[0], rtol=1e-6)
    with pytest.raises(cl.DataError, match="same in every row"):
        cl.ELGLM(np.zeros(30), np.ones(30), "poisson", offset=np.log(times))


def test_a_region_needs_two_names():
    with pytest.raises(ValueError, match="two parameters"):
        cl.ELGLM(Y, X, "poisson").fit().plot_region("dose")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.lr_test([0.0]), "as a dict"),
        (lambda fit: fit.lr_test({"dose": 0, "dispersion": 1}), "For both, use el_test"),
        (lambda fit: fit.conf_int(method="lr", calibration="bartlett"), "Only method='el'"),
        (lambda fit: fit.model.fit(max_iter=10**9), "max_iter must be at most"),
        (lambda fit: fit.model.fit(starts=0), "starts must be at least 1"),
        (lambda _: cl.ELGLM(Y, X, "negative_binomial"), r"known shape.*NegativeBinomial"),
        (lambda fit: fit.model.fit(starts=10**9), "starts must be at most"),
        (lambda fit: fit.conf_int(replications=10**9), "replications must be at most"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(ValueError, match=message):
        call(cl.ELGLM(Y, X, "poisson", dispersion="pearson").fit())


def test_a_dispersion_is_described_once_and_keeps_its_name():
    data = X.assign(y=Y, dispersion=X.dose**2)
    with pytest.raises(ValueError, match="not both"):
        cl.ELGLM.from_formula("y ~ dose", data, dispersion_formula="~ dose", dispersion_exog=X)
    with pytest.raises(cl.DataError, match="name of a dispersion parameter"):
        cl.ELGLM.from_formula("y ~ dispersion", data, dispersion="pearson")


@pytest.mark.parametrize("rows", [50, 1500])
def test_the_summary_names_no_size_at_which_the_intervals_are_safe(rows):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(rows), rng.normal(size=rows)])
    notes = cl.ELGLM(rng.poisson(3, rows), X, family="poisson").fit().summary().notes
    assert any("can be with hundreds of rows" in note for note in notes)


def test_an_exposure_of_zero_is_not_blamed_on_a_logarithm():
    with pytest.raises(cl.DataError, match="leave such a row out"):
        cl.ELGLM([0, 2, 1, 4], np.ones(4), "poisson", exposure=[0, 10, 10, 20])
