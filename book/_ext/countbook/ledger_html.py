"""Lay out the ledger as HTML."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from countbook import templates


def render(
    rows: Sequence[Mapping[str, Any]],
    papers: Mapping[str, str],
    verdicts: Mapping[str, str],
    csv_link: str,
) -> str:
    """Render the totals, the filters and the table, with all text escaped.

    Parameters
    ----------
    rows
        The ledger's rows, each with a ``link`` to the section that computed it.
    papers
        A short citation for each chapter folder.
    verdicts
        The meaning of each verdict, in the order in which to show them.
    csv_link
        The address of ``ledger.csv`` from the page.
    """
    by_verdict = Counter(row["verdict"] for row in rows)
    by_chapter = Counter(row["chapter"] for row in rows)
    return templates.render(
        "ledger.html",
        rows=rows,
        papers={chapter: papers.get(chapter, chapter) for chapter in by_chapter},
        verdicts={name: meaning for name, meaning in verdicts.items() if name in by_verdict},
        by_verdict=by_verdict,
        by_chapter=by_chapter,
        by_both=Counter((row["chapter"], row["verdict"]) for row in rows),
        csv_link=csv_link,
    )


def render_totals(rows: Sequence[Mapping[str, Any]], verdicts: Mapping[str, str]) -> str:
    """Render how many rows of each exhibit have each verdict, with a link to the exhibit."""
    links: dict[str, str] = {}
    for row in rows:
        links.setdefault(row["exhibit"], row["link"])
    by_verdict = Counter(row["verdict"] for row in rows)
    return templates.render(
        "totals.html",
        # Tables and figures come first, then numbers in the text, then claims.
        links=dict(sorted(links.items(), key=lambda pair: (pair[0] == "Claim", pair[0] == "Text"))),
        verdicts={name: meaning for name, meaning in verdicts.items() if name in by_verdict},
        by_verdict=by_verdict,
        by_both=Counter((row["exhibit"], row["verdict"]) for row in rows),
    )


def render_summary(
    rows: Sequence[Mapping[str, Any]], verdicts: Mapping[str, str], link: str
) -> str:
    """Render a bar and a line of the verdicts' counts, each leading to the ledger at `link`."""
    by_verdict = Counter(row["verdict"] for row in rows)
    counts = {name: by_verdict[name] for name in verdicts if name in by_verdict}
    return templates.render("summary.html", counts=counts, verdicts=verdicts, link=link)
