"""An empirical likelihood that rests on a handful of events says so."""

import warnings

import numpy as np
import pytest

import countlib as cl

FITS = {
    "BlockEL": lambda y, X: cl.BlockEL(y, X, 4).fit(),
    "BlockEL with a gap": lambda y, X: cl.BlockEL(np.r_[y[0], np.nan, y[2:]], X, 4).fit(),
    "Poisson": lambda y, X: cl.ELGLM(y, X, family="poisson").fit(),
    "few successes": lambda y, X: cl.ELGLM(y, X, family="binomial").fit(),
    "few failures": lambda y, X: cl.ELGLM(1 - y, X, family="binomial").fit(),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize(("size", "fewest"), [(2, 8), (5, 15)])
def test_the_warning_starts_below_eight_events_or_three_for_each_coefficient(fit, size, fewest):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(150), rng.normal(size=(150, size - 1))]
    for events in (fewest - 1, fewest):
        y = np.zeros(150)
        y[rng.choice(np.arange(2, 150), events, replace=False)] = 1
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit(y, X)
        said = [str(x.message) for x in caught if str(x.message).startswith("All but")]
        assert [x.split()[2] for x in said] == [str(events)] * (events < fewest)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize(("events", "warns"), [(1, True), (2, True), (25, False)])
def test_events_that_are_rare_in_one_group_alone_are_noticed(fit, events, warns):
    rng = np.random.default_rng(0)
    group, x = np.arange(400) % 2, rng.normal(size=400)
    y = (rng.random(400) < 0.3) * (1.0 - group)
    y[rng.choice(np.flatnonzero(group & (np.abs(x) < 1))[1:], events, replace=False)] = 1
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(y, np.c_[np.ones(400), x, group, group * x])
    said = [str(x.message) for x in caught if "all but a very few" in str(x.message)]
    assert len(said) == warns
    assert all("'x2'" in text or "'x3'" in text for text in said)
