"""What the page for teachers says about the chapters' exercises."""

import re
from pathlib import Path

import pytest

BOOK = Path(__file__).parents[2] / "book"
CHAPTERS = ["latent", "glarma", "edarma", "elglm", "blockel"]


def grades(chapter):
    """Return the stars of each exercise, by the heading above it."""
    text = (BOOK / chapter / "exercises.md").read_text("utf-8")
    found = dict(re.findall(r"^## (.*)\n\n```\{exercise\} (★+) ", text, re.MULTILINE))
    assert len(found) == text.count("```{exercise}")
    return found


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_each_chapter_has_five_exercises_and_every_grade(chapter):
    assert len(grades(chapter)) >= 5
    assert set(grades(chapter).values()) == {"★", "★★", "★★★"}


def test_the_plan_gives_each_exercise_its_own_title_and_grade():
    plan = (BOOK / "practice/teaching.md").read_text("utf-8")
    named = re.findall(r"\[([^]]+)\]\(\.\./(\w+)/exercises\.md#[\w-]+\) \((★+)\)", plan)
    assert len(named) == plan.count("exercises.md#")
    assert {chapter for _, chapter, _ in named} == set(CHAPTERS)
    for title, chapter, stars in named:
        assert grades(chapter)[title] == stars
