import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from countlib.core.errors import ConvergenceWarning, DataError, ReplicationWarning
from countlib.montecarlo import replicate


def uniform(rng):
    return {"u": rng.random()}


def run(function=uniform, replications=100, **options):
    return replicate(function, replications, **{"seed": 3, "workers": 1, **options})


def test_streams_are_those_that_numpy_spawns():
    entropy = np.random.default_rng(3).integers(2**32, size=4).tolist()
    expected = [rng.random() for rng in np.random.default_rng(entropy).spawn(100)]
    assert run()["u"].tolist() == expected


def test_a_longer_study_begins_with_the_shorter():
    np.testing.assert_array_equal(run(replications=333)["u"][:37], run(replications=37)["u"])


def test_other_seeds_share_no_numbers():
    assert len({u for seed in (0, 1, None, None) for u in run(seed=seed)["u"]}) == 400


def test_a_generator_is_used_by_its_state_and_advanced():
    rng = np.random.default_rng(3)
    state = rng.bit_generator.state
    first, second = run(seed=rng)["u"], run(seed=rng)["u"]
    rng.bit_generator.state = state
    np.testing.assert_array_equal(first, run(seed=3)["u"])
    np.testing.assert_array_equal(first, run(seed=rng)["u"])
    assert not set(first) & set(second)


def test_shapes_and_types_are_kept():
    study = run(lambda rng: {"flag": True, "count": 2, "matrix": [[0.5, 1, 2]] * 2})
    assert [(study[name].dtype.kind, study[name].shape) for name in study] == [
        ("b", (100,)),
        ("i", (100,)),
        ("f", (100, 2, 3)),
    ]


def test_a_first_integer_does_not_truncate_later_floats():
    values = iter([0] + [0.5] * 99)
    assert run(lambda rng: {"x": next(values)})["x"].sum() == 49.5


def test_the_function_may_reuse_its_array():
    buffer = np.empty(1)
    study = run(lambda rng: {"u": rng.random(out=buffer)})
    np.testing.assert_array_equal(study["u"][:, 0], run()["u"])


@pytest.mark.parametrize(
    ("fail", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda: np.linalg.inv(np.zeros((2, 2))), "LinAlgError: Singular matrix"),
        (lambda: run(lambda rng: 1 / 0), "DataError: Every replication failed"),
        (lambda: warnings.warn("stuck", ConvergenceWarning, 1), "ConvergenceWarning: stuck"),
    ],
)
def test_failures_are_left_out_and_reported_once(fail, cause):
    def sometimes(rng):
        result = uniform(rng)
        if result["u"] < 0.2:
            fail()
        return result

    u = run()["u"]
    with pytest.warns(ReplicationWarning, match=f"{(u < 0.2).sum()} of 100.*{cause}") as caught:
        study = run(sometimes)
    assert [warning.filename for warning in caught] == [__file__]
    assert (study.replications, study.failed, study.warnings) == (100, (u < 0.2).sum(), {})
    np.testing.assert_array_equal(study.succeeded, u >= 0.2)
    np.testing.assert_array_equal(study["u"], u[u >= 0.2])
    np.testing.assert_array_equal(study.failures["replication"], np.flatnonzero(u < 0.2))
    assert study.failures["cause"].str.startswith(cause).all()
    assert run(sometimes, warn=False).failed == study.failed


def test_if_all_fail_the_first_cause_is_raised():
    numbers = iter(range(100))

    def hopeless(rng):
        raise DataError(f"sample {next(numbers)}")

    with pytest.raises(DataError, match=r"Every replication failed.*DataError: sample 0$"):
        run(hopeless, warn=False)


def test_other_warnings_are_counted_once_per_replication():
    def noisy(rng):
        result = uniform(rng)
        for _ in range(3):
            warnings.warn("every time", FutureWarning, 1)
        if result["u"] < 0.5:
            np.log(np.zeros(1))
        warnings.simplefilter("ignore")  # must not reach the next replication
        return result

    with np.errstate(all="raise"):  # workers would not see this, so neither may a serial run
        study = run(noisy)
    assert study.warnings == {"FutureWarning": 100, "RuntimeWarning": (run()["u"] < 0.5).sum()}
    assert study.failed == 0


def test_a_warning_that_the_function_silences_is_no_failure():
    def tolerant(rng):
        with warnings.catch_warnings(action="ignore"):
            warnings.warn("stuck", ConvergenceWarning, 1)
        return uniform(rng)

    assert run(tolerant).failed == 0


@pytest.mark.parametrize(
    ("result", "error", "message"),
    [
        (0.5, TypeError, "must return a mapping.*not float"),
        ({}, ValueError, "empty mapping"),
        ({1: 0.5}, TypeError, "must be strings, not 1"),
        ({"x": None}, TypeError, "'x' must hold real numbers or booleans, not None"),
        ({"x": "0.5"}, TypeError, "'x' must hold real numbers"),
        ({"x": [[1], [1, 2]]}, ValueError, "'x' is not a rectangular array"),
    ],
)
def test_bad_results(result, error, message):
    with pytest.raises(error, match=message):
        run(lambda rng: result)


@pytest.mark.parametrize("replications", [2, 1000], ids=["between batches", "within a batch"])
@pytest.mark.parametrize("second", [{"y": 1}, {"x": [1]}, {"x": 1, "y": 1}])
def test_results_must_keep_their_names_and_shapes(second, replications):
    results = iter([{"x": 1}, second])
    with pytest.raises(ValueError, match=r"same names and shapes.*replication 1 returned"):
        run(lambda rng: next(results), replications)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"function": 3}, TypeError, "function must be callable"),
        ({"replications": 0}, ValueError, "replications must be at least 1"),
        ({"replications": 1e4}, ValueError, "replications must be an integer"),
        ({"replications": 10**7 + 1}, ValueError, "replications must be at most 10,?000,?000"),
        ({"workers": 100_000}, ValueError, "workers must be at most"),
        ({"warn": "no"}, ValueError, "warn must be True or False"),
        ({"progress": "no"}, ValueError, "progress must be True or False"),
        ({"workers": 0}, ValueError, "workers must not be 0"),
        ({"seed": -1}, ValueError, "seed must be an integer from 0"),
        ({"seed": 0.5}, ValueError, "seed must be an integer"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("place", "variable", "progress", "shown"),
    [
        ("script", "", None, False),
        ("script", "0", True, True),
        ("terminal", "", None, True),
        ("terminal", "", False, False),
        ("terminal", "0", None, False),
        ("notebook", "", None, True),
        ("notebook", "0", None, False),
    ],
)
def test_when_the_progress_bar_shows(monkeypatch, capsys, place, variable, progress, shown):
    shell = SimpleNamespace(kernel=object()) if place == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.setenv("COUNTLIB_PROGRESS", variable)
    study = run(lambda rng: {"u": run(replications=7, seed=rng)["u"]}, 3, progress=progress)
    printed = capsys.readouterr().err
    assert ("0/3" in printed) is shown
    assert "0/7" not in printed  # an inner study has no bar of its own
    assert study["u"].shape == (3, 7)
