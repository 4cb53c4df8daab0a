"""A slice of the sweep of awkward series, and proof that its judge can fail a fit."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import countlib as cl
from benchmarks import MODELS
from benchmarks.sweep import latent
from benchmarks.sweep.doubt import undoubted
from benchmarks.sweep.judge import judge
from benchmarks.sweep.series import KINDS


@pytest.mark.heavy
@pytest.mark.parametrize("model", MODELS)
def test_awkward_series_end_in_a_solution_or_a_named_cause(model):
    outcomes = [judge(model, number) for number in range(5 * len(KINDS))]
    assert [outcome for outcome in outcomes if outcome.ending == "wrong"] == []
    # Refusing everything would pass the line above.
    assert sum(outcome.ending.startswith("verified") for outcome in outcomes) > len(outcomes) / 2


def pretend(value=1.0, converged=True):
    return SimpleNamespace(converged=converged, tidy=lambda: pd.DataFrame([value]))


def warned(category, fit):
    warnings.warn("a cause", category, stacklevel=1)
    return fit


@pytest.mark.parametrize(
    ("fit", "ending"),
    [
        (lambda: pretend(), "verified"),
        (lambda: warned(cl.EstimationWarning, pretend(np.nan)), "verified, with a warning"),
        (lambda: warned(cl.ConvergenceWarning, pretend(converged=False)), "not converged"),
        (lambda: cl.LatentPoisson([-1, 2], [1, 1]), "refused"),
        (lambda: pretend(np.nan), "wrong"),
        (lambda: pretend(converged=False), "wrong"),
        (lambda: pretend(np.log(np.zeros(1))[0]), "wrong"),
        (lambda: np.linalg.inv(np.zeros((2, 2))), "wrong"),
    ],
)
def test_the_judge_tells_the_endings_apart(monkeypatch, fit, ending):
    monkeypatch.setattr(latent, "fit", lambda case, rng: fit())
    monkeypatch.setattr(latent, "verify", lambda case, fit: None)
    assert judge("latent", 1).ending == ending


@pytest.mark.parametrize(
    ("said", "ending"), [("The likelihood has several peaks", "in doubt"), ("Few blocks", "wrong")]
)
def test_only_a_warning_about_an_interval_s_end_excuses_it(monkeypatch, said, ending):
    @undoubted()
    def verify(case, fit):
        warnings.warn(said, cl.EstimationWarning, stacklevel=1)
        raise AssertionError("the test rejects the end")

    monkeypatch.setattr(latent, "fit", lambda case, rng: pretend())
    monkeypatch.setattr(latent, "verify", verify)
    assert judge("latent", 1).ending == ending


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "number"),
    [
        *(("blockel", number) for number in (448, 664, 1528, 1840, 2040, 4155, 4368)),
        ("elglm", 2272),
    ],
)
def test_a_test_finds_the_branch_on_which_an_interval_ends(model, number):
    assert judge(model, number).ending.startswith("verified")


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "number"), [("blockel", 1332), ("blockel", 2851), ("blockel", 6113), ("elglm", 4473)]
)
def test_an_interval_does_not_stop_short_where_the_profile_has_several_minima(model, number):
    assert judge(model, number).ending.startswith("verified")


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "number"), [("glarma", 7300), ("glarma", 7882), ("glarma", 8089), ("latent_ml", 8697)]
)
def test_the_checks_keep_their_own_accuracy_at_extreme_estimates(model, number):
    assert judge(model, number).ending.startswith("verified")


@pytest.mark.heavy
@pytest.mark.parametrize("number", [3705, 4011])
def test_a_lopsided_fit_s_counterfactual_interval_agrees_with_its_test(number):
    outcome = judge("effects", number)
    assert outcome.ending.startswith("verified")
    assert "disagree" not in outcome.message


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "number", "words"),
    [
        ("latent", 1491, "an outlier that has bent the fit"),
        ("latent", 4819, "an outlier that has bent the fit"),
        ("latent_ml", 361, "Leave out method='laplace'"),
        ("blockel", 1633, "several peaks"),
        ("effects", 3595, "The test and the interval of 'law' disagree"),
        ("edarma", 4009, "stopped short"),
    ],
)
def test_what_cannot_be_solved_is_said(model, number, words):
    outcome = judge(model, number)
    assert outcome.ending != "wrong"
    assert words in outcome.message
