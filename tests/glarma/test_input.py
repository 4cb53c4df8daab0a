import numpy as np
import pytest

import countlib as cl


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gamma"}, "Choose from 'poisson'"),
        ({"ar": [0]}, "at least 1"),
        ({"ar": [0.5]}, "must be an integer"),
        ({"ar": {1: 0.5}}, "list of lags"),
        ({"ma": [1, 1]}, "more than once"),
        ({"ma": 10**9}, "at most 200"),
        ({"ma": range(1, 10**9)}, "at most 200"),
        ({"ma": [10**9]}, "at most 20000"),
        ({"ma": [168]}, "that far apart"),
        ({"ma": 165}, "too few"),
        ({"residual_power": -1}, "at least 0"),
        ({"offset": np.linspace(1e4, 2e4, 168)}, "log"),
        ({"trials": 20}, "belongs to family='binomial'"),
        ({"family": "binomial"}, "more successes than trials"),
        ({"family": "binomial", "trials": 20.5}, "impossible number of trials"),
        ({"family": "binomial", "trials": [20, 20]}, "168 are needed"),
    ],
)
def test_bad_arguments_are_refused(polio, options, message):
    with pytest.raises(ValueError, match=message):
        cl.GLARMA(*polio, **options)


def test_second_derivatives_that_would_not_fit_in_memory_are_refused():
    with pytest.raises(cl.DataError, match="over a gigabyte"):
        cl.GLARMA(np.arange(20_001) % 3, np.ones(20_001), ar=100, ma=[20_000])


def test_bad_data_are_refused(polio):
    y, X = polio
    for arguments, message in [
        ((y - 1, X), "negative count"),
        ((y / 2, X), "fractional"),
        ((y * np.nan, X), "too few"),
        ((y, X.assign(trend=X["trend"].shift())), "'trend' has a missing value"),
        ((y[::-1], X[::-1]), "out of order"),
        ((y, X.assign(none=y == 0)), "separation"),
        ((y, X.rename(columns={"trend": "ma.L1"})), "its own parameter"),
    ]:
        with pytest.raises(cl.DataError, match=message):
            cl.GLARMA(*arguments, ma=1)
    with pytest.raises(cl.DataError, match="separation"):
        cl.GLARMA(np.ones(168), X.to_numpy(), family="binomial")
