"""The assignment and its answer key, run as a student and a teacher would run them."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

pytestmark = pytest.mark.heavy


def run_page(name, **settings):
    """Run a page's cells, with other settings in its first."""
    text = (Path(__file__).parents[2] / f"book/practice/{name}.md").read_text("utf-8")
    cell = r"```\{code-cell\} python\n(?:---\n.*?\n---\n|:tags:[^\n]*\n)?(.*?)```"
    first, *rest = re.findall(cell, text, re.DOTALL)
    names = {}
    exec(first, names)
    assert set(settings) <= set(names)
    names |= settings
    with plt.rc_context():
        exec("\n".join(rest).replace("plt.show()", "plt.close()"), names)
    return names


STUDENTS = ["0047211", "AB/20931", *range(10)]


@pytest.fixture(scope="module")
def teacher(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    return run_page("answer-key", STUDENTS=STUDENTS, COURSE="a secret", FOLDER=folder)


def test_the_key_has_every_answer_for_every_student(teacher):
    key = teacher["key"]
    assert list(key.index) == list(map(str, STUDENTS))
    assert key["true_process"].nunique() == 3
    assert np.isfinite(key.select_dtypes("number")).all(axis=None)
    assert not key["warnings"].str.contains("converge").any()


@pytest.mark.parametrize("from_file", [False, True])
def test_the_key_matches_the_assignment(teacher, from_file):
    settings = {"STUDENT": "ab20931", "COURSE": "A Secret"}
    if from_file:
        settings = {"FILE": teacher["FOLDER"] / "data/AB_20931.csv"}
    student = run_page("assignment", **settings)
    data, answers = student["data"], student["answers"]
    pd.testing.assert_frame_equal(data, teacher["towns"]["AB/20931"])
    assert student["formula"] == teacher["formula"]
    assert list(answers) == teacher["ASKED"]
    assert list(teacher["faults"]("AB/20931", answers).index) == teacher["ASKED"][1:]

    angle = 2 * np.pi * np.arange(260) / 52
    X = data[["programme", "temperature"]].assign(one=1, cos=np.cos(angle), sin=np.sin(angle))
    glm = sm.GLM(data["cases"], X, family=sm.families.Poisson()).fit()
    worked = [glm.params["programme"], glm.bse["programme"], glm.pearson_chi2 / glm.df_resid]
    answers |= {n: float(f"{x:.3g}") for n, x in zip(teacher["ASKED"][1:4], worked, strict=True)}
    assert list(teacher["faults"]("AB/20931", answers).index) == teacher["ASKED"][4:]
    assert "total" in teacher["faults"]("0047211", answers)


def test_the_key_refuses_one_student_listed_twice():
    with pytest.raises(ValueError, match="'007' and '7' count as the same student"):
        run_page("answer-key", STUDENTS=["007", 7])
