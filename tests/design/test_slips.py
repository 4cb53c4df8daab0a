"""The model that is fitted is the one that was meant, or the user is told."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import countlib as cl
from countlib.design.formulas import parse_formula, parse_terms

RNG = np.random.default_rng(5)
DATA = pd.DataFrame(
    {
        "y": RNG.poisson(8, 60),
        "x": RNG.uniform(1, 9, 60),
        "z": RNG.uniform(1, 9, 60),
        "g": list("abc") * 20,
        "sale": [False, True] * 30,
        "mean temp": RNG.normal(size=60),
        "pm2.5": RNG.uniform(1, 9, 60),
    }
)


def names(formula, data=DATA, **options):
    return cl.GLARMA.from_formula(formula, data, **options)._design.names


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + x**2", r"write I\(x\*\*2\)"),
        ("x + x^3", r"write I\(x\*\*3\)"),
        ("x + (x - 5)**2", r"write I\("),
        ("log(x)**2", r"write I\(log\(x\)\*\*2\)"),
        ("I(x^2)", r"write \*\* and not \^"),
        ("x**0.5", r"I\(x\*\*0.5\)"),
        ("2*x", r"at '2'.*inside I\(\)"),
        ("x / 100", r"inside I\(\)"),
        ("x > 3", r"at '>'.*inside I\(\)"),
        ("x +", "cannot be read"),
        ("log(x", "brackets do not pair up"),
        ("mean temp", "backticks: `mean temp`"),
        ("log(pm2.5)", "backticks: `pm2.5`"),
        ("X", "no column 'X'. Did you mean 'x'"),
        ("sqrt(x)", r"Write np\.sqrt"),
        ("factor(g)", r"Write C\(x\)"),
        ("spline(x)", "calls 'spline', which is no function"),
        ("log(g)", "'g' holds text or categories, such as 'a'"),
        ("I(x > 2 and z > 2)", r"with & or \|"),
        ("I(3)", "is not a column"),
        ("x + y", "response 'y' is among the regressors"),
        ("x:y", "response 'y' is among the regressors"),
        ("cr(x, df=4)", "constraints='center'"),
        ("bs(x, df=2)", r"Write it as bs\(x, df=4\)"),
        ("bs(x, dof=5)", r"Write it as bs\(x, df=4\)"),
        ("ns(x)", "either df"),
        ("ns(sale, 4)", "knots must differ"),
        ("lag(x, 1.5)", "k must be an integer"),
        ("lag(x, 60)", "lag that is longer than the series"),
        ("harmonics()", r"Write it as harmonics\(12\)"),
        ("C(g, Treatment('z'))", "do not suit its levels, 'a', 'b', 'c'"),
        ("C(g, levels=['a', 'b'])", "has 'c' at row 2"),
        ("x:offset(z)", "must stand alone"),
        ("offset(g)", "one column of numbers"),
        ("log(x, 10)", "log10"),
        ("x.rolling('7D').mean()", "number of periods"),
        ("C(x.index.month)", r"date\.dt\.month"),
        ("x.index.month", r"date\.dt\.month"),
        ("0", "no terms"),
    ],
)
def test_an_error_speaks_of_the_formula_and_gives_the_remedy(terms, message):
    with pytest.raises(ValueError, match=message) as caught:
        names(f"y ~ {terms}")
    assert not any(word in str(caught.value) for word in ("ormulaic", "⧛", "Unable to", "factor `"))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + x*x", "not multiplied by itself"),
        ("x + x:x", "not multiplied by itself"),
        ("(x)**2", "not raised to a power"),
        ("x / z", "no ratio"),
        ("x - z", "nothing is subtracted"),
        ("(x - 5)", "nothing is subtracted"),
        ("np.log1p(y)", "holds the response of its own row"),
        ("I(y > 12)", "holds the response of its own row"),
        ("y.rolling(3, min_periods=1).mean()", "holds the response of its own row"),
        ("I((x > 2) + (z > 3))", r"True \+ True is True"),
        ("g.replace('a', '')", "level ''"),
        ("0 + sale", r"write C\(sale\)"),
    ],
)
def test_what_may_have_been_meant_draws_a_warning(terms, message):
    with pytest.warns(cl.EstimationWarning, match=message):
        names(f"y ~ {terms}")


@pytest.mark.parametrize(
    "terms",
    [
        "(x + z)**2",
        "x * z - x:z",
        "x - 1",
        "g / x",
        "0 + g + sale",
        "lag(y)",
        "y.shift(1).fillna(0)",
    ],
)
def test_what_is_surely_meant_draws_none(terms):
    assert names(f"y ~ {terms}")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([str(i % 10) for i in range(60)], "as text or objects, so each of its 10"),
        (["?"] + [str(i % 10) for i in range(59)], r"because of '\?'"),
        ([f"{i % 10},5" for i in range(60)], "as text"),
        (pd.Series([i % 10 for i in range(60)], dtype=object), "as text or objects"),
    ],
)
def test_numbers_held_as_text_are_pointed_out(values, message):
    data = DATA.assign(x=values)
    with pytest.warns(cl.EstimationWarning, match=message):
        indicators = names("y ~ x", data)
    assert len(indicators) == len(names("y ~ C(x)", data)) >= 10


def test_decimals_are_numbers_and_age_bands_are_not():
    assert names("y ~ x", DATA.assign(x=DATA.x.map(Decimal))) == ["Intercept", "x"]
    assert len(names("y ~ x", DATA.assign(x=["0-4", "5-64", "65+"] * 20))) == 3


def test_a_category_that_never_occurs_gets_no_column():
    data = DATA.assign(g=pd.Categorical(DATA.g, list("zcab")))
    assert names("y ~ g", data) == ["Intercept", "g[T.a]", "g[T.b]"]


def test_a_dot_stands_for_the_other_regressors():
    data = DATA[["y", "x", "g", "pm2.5", "z"]].assign(day=pd.date_range("2020", periods=60))
    assert names("y ~ . - g", data, exposure="z") == ["Intercept", "x", "pm2.5"]
    assert names("`pm2.5` ~ .", data[["x", "pm2.5"]].round()) == ["Intercept", "x"]


def test_a_column_may_share_its_name_with_a_function():
    data = DATA.assign(trend=DATA.x, lag=DATA.z, C=DATA["pm2.5"])
    assert len(names("y ~ trend + trend() + lag(lag) + C + C(g)", data)) == 7


def test_a_callers_function_does_not_replace_ours_in_silence():
    def center(x):
        return x - 5

    scale = 10
    with pytest.warns(cl.EstimationWarning, match=r"countlib's center\(\), and not your"):
        X = parse_terms("center(x) + scale(z) + I(x / scale)", DATA)
    assert_allclose(X.mean(), [1, 0, 0, DATA.x.mean() / scale], atol=1e-12)


def test_names_that_differ_in_punctuation_keep_their_own_state():
    data = DATA.rename(columns={"x": "age<5", "mean temp": "age>5"})
    X = parse_terms("0 + scale(`age<5`) + scale(`age>5`) + bs(Q('age>5'), df=3)", data)
    assert_allclose(X.iloc[:, :2].agg(["mean", "std"]), [[0, 0], [1, 1]], atol=1e-12)


def test_exp10_is_a_power_of_ten():
    assert_allclose(parse_terms("0 + exp10(x)", DATA).squeeze(), 10**DATA.x)


@pytest.mark.parametrize(
    "terms",
    [
        "C(id)",
        "name",
        "C(id % 100):C(id // 100)",
        "bs(x, df=10**7)",
        "bs(x, 4, degree=10**7)",
        "ns(x, 10**7)",
        "cr(x, df=10**7)",
        "poly(x, 10**7)",
        "hashed(id, 10**7)",
        "(" + " + ".join(f"I(x + {i})" for i in range(30)) + ")**9",
        " * ".join(f"I(x + {i})" for i in range(30)),
    ],
)
def test_a_formula_that_is_too_large_is_refused_before_it_is_built(terms):
    rows = np.arange(100_000)
    data = pd.DataFrame({"y": rows % 5, "x": np.sqrt(rows), "id": rows})
    with pytest.raises(cl.DataError, match=r"the limit is 2,000|too many terms"):
        parse_formula(
            f"y ~ {terms}", data.assign(name="n" + data.id.astype(str)) if terms == "name" else data
        )


@pytest.mark.parametrize("model", [cl.LatentPoisson, cl.GLARMA, cl.BlockEL, cl.ELGLM])
@pytest.mark.parametrize("size", [[28, 31, 30] * 20, np.linspace(2.5, 9.5, 60), 40.5 + DATA.x / 9])
def test_an_exposure_is_told_from_its_logarithm(model, size):
    data = DATA.assign(size=size, y=np.random.default_rng(0).poisson(3 * np.asarray(size)))
    family = {"family": "poisson"} if model is cl.ELGLM else {}
    model.from_formula("y ~ x", data, exposure="size", **family)
    model.from_formula("y ~ x + offset(log(size))", data, **family)
    for formula, options in [("y ~ x", {"offset": "size"}), ("y ~ x + offset(size)", {})]:
        with pytest.warns(cl.EstimationWarning, match="may be no logarithm"):
            model.from_formula(formula, data, **options, **family)


def test_a_logarithm_is_told_from_an_exposure():
    size = np.geomspace(1e3, 1e5, 60)
    y = np.random.default_rng(0).poisson(size / 500)
    with pytest.warns(cl.EstimationWarning, match="a logarithm already"):
        cl.GLARMA(y, np.ones(60), exposure=np.log(size))


def test_a_true_logarithm_draws_no_warning_whatever_the_counts():
    rng, t = np.random.default_rng(1), np.linspace(0, 1, 80)
    for _ in range(100):
        offset = rng.uniform(1, 15) + rng.uniform(0, 3) * rng.choice([t, rng.uniform(size=80)])
        mean = np.exp(offset - offset.mean() + rng.uniform(-1, 5) + rng.normal(0, 2) * (t - 0.5))
        y = rng.poisson(mean * rng.gamma(5, 0.2, 80))
        cl.GLARMA(y, np.column_stack([np.ones(80), t]), offset=offset)


@pytest.mark.parametrize(
    ("model", "options"), [(cl.GLARMA, {"family": "binomial"}), (cl.ELGLM, {"family": "gaussian"})]
)
def test_an_exposure_needs_the_log_link(model, options):
    with pytest.raises(ValueError, match="trials="):
        model.from_formula("sale ~ x", DATA, exposure="z", **options)


def test_a_true_logarithm_that_does_not_suit_the_counts_gets_a_remedy_that_applies():
    with pytest.warns(cl.EstimationWarning, match="not proportional to the exposure"):
        cl.LatentPoisson.from_formula(
            "drivers_killed ~ law + offset(log(kms))", cl.datasets.load_seatbelts()
        )
