import ast
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from countlib.replication import Page, ledger, table
from countlib.replication.audit import audit
from countlib.replication.ledger import MIME_TYPE, VERDICTS

CSV = """exhibit,row,column,printed,expected
Table 1,<a>,Fit: b,1.50,reproduced
Table 1,<a>,Fit: c,2.50,explained
Table 1,d,Fit: b,3.50,differs
Table 1,d,Fit: c,?,unavailable
Claim,It works,,The <method> works.,fails
Figure 1,Series,,A series.,redrawn
"""
OURS = pd.DataFrame({"Fit: b": [1.495, 3.0], "Fit: c": [2.0, 4.0]}, index=["<a>", "d"])


@pytest.mark.parametrize("chapter", ledger.recorded_chapters())
def test_published_files_are_well_formed(chapter):
    entries = ledger.published(chapter)
    assert len({(entry.exhibit, entry.item) for entry in entries}) == len(entries)
    for entry in entries:
        assert entry.expected in VERDICTS.keys() - {"not run"}
        if entry.expected in ("reproduced", "explained", "differs"):
            assert np.isfinite(float(entry.printed))


@pytest.fixture
def paper(tmp_path, monkeypatch):
    (tmp_path / "latent.csv").write_text(CSV)
    monkeypatch.setattr(ledger, "_source", lambda chapter: tmp_path / f"{chapter}.csv")


@pytest.fixture
def shown(monkeypatch):
    calls = []
    module = SimpleNamespace(display=lambda *values, **options: calls.append((*values, options)))
    monkeypatch.setitem(sys.modules, "IPython.display", module)
    return calls


def whole_ledger(page, ours=OURS, note="Why"):
    outputs = [
        page.compare("Table 1", ours, variant=OURS + 0.5 * np.array([[0, 1], [0, 0]]), note=note),
        page.claim("It works", False, found="It does <not>.", criterion="It works."),
        page.redrawn("Figure 1"),
    ]
    assert not any(tag in o.html for o in outputs for tag in ("<a>", "<method>", "<not>"))
    return [row for output in outputs for row in output._repr_mimebundle_()[MIME_TYPE]["rows"]]


def test_each_verdict_follows_its_rule(paper):
    rows = whole_ledger(Page("latent"))
    assert [row["verdict"] for row in rows] == [e.expected for e in ledger.published("latent")]
    assert [row["note"] for row in rows[:3]] == ["", "Why", "Why"]
    assert (rows[0]["item"], rows[0]["published"], rows[0]["ours"]) == (
        "<a>, Fit: b",
        "1.50",
        "1.495",
    )
    assert audit(rows, strict=True) == []


def test_the_most_specific_note_wins(paper):
    notes = {...: "rest", "<a>": "row", ("<a>", "Fit: c"): "cell"}
    rows = whole_ledger(Page("latent"), note=notes)
    assert [row["note"] for row in rows[:3]] == ["row", "cell", "rest"]


def test_the_audit_finds_each_kind_of_problem(paper):
    rows = whole_ledger(Page("latent"))
    cases = {
        "no page computed it": rows[1:],
        "judged 2 times": [*rows, rows[0]],
        "not among the published": [*rows, {**rows[0], "item": "other"}],
        "'differs', but 'reproduced' is on record": [{**rows[0], "verdict": "differs"}, *rows[1:]],
        "has no note": [*rows[:2], {**rows[2], "note": ""}, *rows[3:]],
    }
    for message, changed in cases.items():
        (problem,) = audit(changed)
        assert message in problem


def test_missing_data_and_other_settings_fail_only_a_strict_audit(paper):
    moved = whole_ledger(Page("latent", at_defaults=False), OURS + 1)
    missing = Page("latent").not_run("Table 1", "No file.").rows + whole_ledger(Page("latent"))[4:]
    for rows, problems in ((moved, 6), (missing, 4)):
        assert audit(rows) == []
        assert len(audit(rows, strict=True)) == problems


def test_a_number_that_the_paper_does_not_print_is_refused(paper):
    page = Page("latent")
    with pytest.raises(ValueError, match="'e', 'Fit: b'"):
        page.compare("Table 1", OURS.rename({"d": "e"}))
    with pytest.raises(ValueError, match="It has Table 1, Claim, Figure 1"):
        page.compare("Table 2", OURS)
    with pytest.raises(ValueError, match="no published row"):
        page.unavailable("Table 1", "Private data.", rows=["e"])


def test_printed_numbers_come_back_in_the_papers_shape(paper):
    expected = pd.DataFrame([[1.5, 2.5], [3.5, np.nan]], OURS.index, OURS.columns)
    pd.testing.assert_frame_equal(Page("latent").printed("Table 1"), expected)


def test_a_failed_check_binds_only_at_the_defaults(shown):
    Page("latent").check(True, "it rises")
    with pytest.raises(AssertionError, match="says that it rises"):
        Page("latent").check(False, "it rises")
    assert not shown
    Page("latent", at_defaults=False).check(False, "it rises")
    assert "says that it rises" in shown[0][0].html


@pytest.mark.parametrize(("text", "read"), [("0.900",) * 2, ("10,000",) * 2, ("-1e-5", "−1e−5")])
def test_a_quoted_number_survives_being_read_as_a_literal(shown, text, read):
    Page("latent").quote(number=text)
    ((bundle, options),) = shown
    assert [ast.literal_eval(value) for value in bundle.values()] == [read]
    assert options["metadata"]["scrapbook"]["name"] == "number"


def test_a_table_formats_numbers_and_keeps_text_as_text():
    frame = pd.DataFrame({"<x>": [-0.12345, np.nan], "n": [3, 4], "s": ["<b>", "a-1"]})
    output = table(frame, "<caption>!", {"<x>": ".2f"})
    assert output.text.split()[-8:] == ["0", "−0.12", "3", "<b>", "1", "–", "4", "a-1"]
    assert not any(tag in output.html for tag in ("<x>", "<b>", "<caption>!"))
