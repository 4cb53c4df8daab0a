"""A page's side of the ledger: compare results with the paper's, check claims, quote numbers."""

import math
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import pandas as pd

from countlib.core.html import with_minus
from countlib.replication.display import Output, remark
from countlib.replication.ledger import ILLEGIBLE, Entry, Row, published
from countlib.replication.side_by_side import side_by_side
from countlib.replication.tolerance import Simulated, agrees, describe_tolerance, like

Results: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]
Cells: TypeAlias = dict[tuple[str, str], float | Simulated]

# myst-nb takes outputs of this type for its glue roles, and notebook viewers ignore them.
_GLUE = "application/papermill.record/"


class Page:
    """The link between one page of the book and the ledger.

    Parameters
    ----------
    chapter : str
        The name of the chapter's folder. ``"practice"`` serves the pages that replicate no
        paper, which only `check` and `quote`.
    at_defaults : bool
        Whether the page runs with its own seed and number of replications. If it does not,
        a failed `check` gives a note instead of an error, and a changed verdict passes.

    Examples
    --------
    >>> page = Page("latent")
    >>> page.compare("Text", {"S_a for asthma": 3.296, "Eq. (16) at lag 1": 0.08})
                 item published    ours    verdict
       S_a for asthma      3.30   3.296 reproduced
    Eq. (16) at lag 1    0.0718 0.08000    differs
    """

    def __init__(self, chapter: str, *, at_defaults: bool = True) -> None:
        self._chapter = chapter
        self._binding = bool(at_defaults)
        self._entries = [] if chapter == "practice" else published(chapter)

    def compare(
        self,
        exhibit: str,
        ours: Results,
        *,
        variant: Results | None = None,
        note: str | Mapping[Any, str] = "",
        caption: str = "",
    ) -> Output:
        """Judge our numbers against the printed ones, and show the two side by side.

        Parameters
        ----------
        exhibit : str
            ``"Table 2"`` or ``"Text"``, say.
        ours : DataFrame or mapping
            Numbers, or results of `simulated`, labelled as the published rows and columns are.
            A mapping holds rows without a column. NaN leaves a cell out. The index's name
            heads the first column.
        variant : DataFrame or mapping, optional
            The same cells, computed as we believe the paper did. A number that `ours` misses
            and `variant` reproduces is ``explained``.
        note : str or mapping
            Why a number is not reproduced, which every such number needs. One string serves them
            all. A mapping is keyed by ``(row, column)``, by column or by row, and its notes
            also stand beside numbers that are reproduced; its key ``...`` serves all other misses.
        caption : str
        """
        cells, variants = _cells(ours), {} if variant is None else _cells(variant)
        entries = self._find(exhibit, cells)
        rows = []
        for entry in entries:
            key = entry.row, entry.column
            rows.append(self._judge(entry, cells[key], variants.get(key), note))
        stub = str(ours.index.name or "") if isinstance(ours, pd.DataFrame) else ""
        return side_by_side(entries, rows, caption, stub)

    def claim(self, name: str, holds: bool, *, found: str, criterion: str) -> Output:
        """Record whether a claim made in words meets `criterion`, and what we `found`."""
        (entry,) = self._find("Claim", [(name, "")])
        row = self._row(entry, "holds" if holds else "fails", found, note=f"Criterion: {criterion}")
        return side_by_side([entry], [row], "", "")

    def redrawn(self, exhibit: str, note: str = "") -> Output:
        """Record that the page draws a figure of the paper."""
        return self._mark(exhibit, None, "redrawn", note)

    def not_run(self, exhibit: str, reason: str, rows: Collection[str] | None = None) -> Output:
        """Show an exhibit, or some `rows` of it, whose data could not be loaded in this build."""
        return self._mark(exhibit, rows, "not run", reason)

    def unavailable(self, exhibit: str, reason: str, rows: Collection[str] | None = None) -> Output:
        """Show an exhibit, or some `rows` of it, that nobody can compute from public material."""
        return self._mark(exhibit, rows, "unavailable", reason)

    def printed(self, exhibit: str) -> pd.DataFrame | pd.Series:
        """Return an exhibit's printed numbers: a frame for a table, a series for ``"Text"``."""
        entries = self._select(exhibit, None)
        columns: dict[str, dict[str, float]] = {}
        for entry in entries:
            number = math.nan if entry.printed == ILLEGIBLE else float(entry.printed)
            columns.setdefault(entry.column, {})[entry.row] = number
        frame = pd.DataFrame(columns, index=list(dict.fromkeys(entry.row for entry in entries)))
        return frame[""].rename(exhibit) if list(columns) == [""] else frame

    def check(self, condition: bool, statement: str) -> None:
        """Assert a `statement` that the prose makes about a result."""
        if condition:
            return
        if self._binding:
            raise AssertionError(f"The page says that {statement}, but the results do not.")
        from IPython.display import display

        display(remark(f"The text says that {statement}. With your settings that is not so."))

    def quote(self, **texts: str) -> None:
        """Offer formatted numbers to the prose, which inserts each by ``{glue:text}`name```."""
        from IPython.display import display

        for name, text in texts.items():
            if not isinstance(text, str):
                raise TypeError(f"Format {name} as text, with the digits that matter.")
            metadata = {"scrapbook": {"name": name, "mime_prefix": _GLUE}}
            # Quoted, or myst-nb would read "0.90" as a number and drop its last digit.
            display({f"{_GLUE}text/plain": repr(with_minus(text))}, raw=True, metadata=metadata)

    def _judge(
        self,
        entry: Entry,
        ours: float | Simulated,
        variant: float | Simulated | None,
        notes: str | Mapping[Any, str],
    ) -> Row:
        printed = entry.printed
        if printed == ILLEGIBLE:
            note = _note_for(entry, notes) or "Illegible in our copy of the paper."
            return self._row(entry, "unavailable", f"{float(ours):.3g}", note=note)
        shown, tolerance = like(printed, float(ours)), describe_tolerance(printed, ours)
        if agrees(printed, ours):
            return self._row(entry, "reproduced", shown, tolerance, _note_for(entry, notes))
        note = notes if isinstance(notes, str) else _note_for(entry, notes) or notes.get(..., "")
        explained = variant is not None and agrees(printed, variant)
        return self._row(entry, "explained" if explained else "differs", shown, tolerance, note)

    def _mark(self, exhibit: str, rows: Collection[str] | None, verdict: str, note: str) -> Output:
        entries = self._select(exhibit, rows)
        return side_by_side(entries, [self._row(e, verdict, note=note) for e in entries], "", "")

    def _select(self, exhibit: str, rows: Collection[str] | None) -> list[Entry]:
        entries = [e for e in self._entries if e.exhibit == exhibit]
        if not entries:
            known = ", ".join(dict.fromkeys(e.exhibit for e in self._entries))
            raise ValueError(f"The paper has no exhibit {exhibit!r}. It has {known}.")
        if rows is None:
            return entries
        if unknown := set(rows) - {e.row for e in entries}:
            raise ValueError(f"{exhibit} has no published row {sorted(unknown)}.")
        return [e for e in entries if e.row in rows]

    def _find(self, exhibit: str, keys: Collection[tuple[str, str]]) -> list[Entry]:
        entries = {(e.row, e.column): e for e in self._select(exhibit, None)}
        unknown = [key for key in keys if key not in entries]
        if unknown or not keys:
            raise ValueError(f"{exhibit} has no published entry at (row, column) {unknown}.")
        return [entry for key, entry in entries.items() if key in keys]

    def _row(
        self, entry: Entry, verdict: str, ours: str = "", tolerance: str = "", note: str = ""
    ) -> Row:
        return Row(
            chapter=self._chapter,
            exhibit=entry.exhibit,
            item=entry.item,
            published=entry.printed,
            ours=ours,
            tolerance=tolerance,
            verdict=verdict,
            note=note,
            binding=self._binding,
        )


def _cells(results: Results) -> Cells:
    columns = results.items() if isinstance(results, pd.DataFrame) else [("", results)]
    return {
        (str(row), str(column)): value if isinstance(value, Simulated) else float(value)
        for column, values in columns
        for row, value in values.items()
        if not math.isnan(float(value))
    }


def _note_for(entry: Entry, notes: str | Mapping[Any, str]) -> str:
    if isinstance(notes, str):
        return ""
    keys = ((entry.row, entry.column), entry.column, entry.row)
    return next((notes[key] for key in keys if key in notes), "")
