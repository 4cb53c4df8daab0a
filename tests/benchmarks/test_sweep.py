"""A slice of the sweep of awkward series, and proof that its judge can fail a fit."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import countlib as cl
from benchmarks import MODELS
from benchmarks.sweep import latent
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


@pytest.mark.heavy
def test_an_interval_does_not_stop_short_where_the_profile_has_several_minima():
    assert judge("blockel", 1332).ending.startswith("verified")
