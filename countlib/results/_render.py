"""Write a table of text as plain text, HTML or LaTeX, so that every name in it stays text."""

import re
import textwrap
import unicodedata
from dataclasses import dataclass
from html import escape

from countlib.core.html import boxed, with_minus

_TEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    # After the \\ that ends a row, a bracket or a star would be read as its argument.
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "-": "-{}",  # Two in a row would make a dash.
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    **{digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}


@dataclass(frozen=True)
class Row:
    """A label and its cells, each of one or two lines. A row with no cells is a heading."""

    label: str
    cells: tuple[tuple[str, ...], ...] = ()
    numeric: bool = False

    def lines(self) -> list[list[str]]:
        """Return the row as lines of the table, with the label on the first."""
        return [
            ["" if k else self.label, *(cell[k] if k < len(cell) else "" for cell in self.cells)]
            for k in range(max(1, *map(len, self.cells)))
        ]


@dataclass(frozen=True)
class Table:
    """A title, the names of the columns, the rows, and notes."""

    title: str
    header: list[str]
    rows: list[Row]
    notes: list[str]


def as_text(table: Table) -> str:
    """Align the table in columns of spaces."""
    head = ["", *map(_visible, table.header)]
    blocks = [
        [[*map(_visible, line)] for line in row.lines()] if row.cells else [] for row in table.rows
    ]
    lines = [head, *(line for block in blocks for line in block)]
    stub, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))

    def aligned(line: list[str]) -> str:
        return "  ".join([line[0].ljust(stub), *map(str.rjust, line[1:], widths)]).rstrip()

    width = max(stub + sum(widths) + 2 * len(widths), 60)
    text = [table.title, "=" * width, aligned(head)]
    for row, block in zip(table.rows, blocks, strict=True):
        text += map(aligned, block) if block else [f"-- {_visible(row.label)} ".ljust(width, "-")]
    return "\n".join([*text, "-" * width, *(textwrap.fill(note, width) for note in table.notes)])


def as_html(table: Table) -> str:
    """Return a fragment of HTML in the look of countlib's other tables."""
    head = "".join(f'<th scope="col">{escape(_visible(name))}</th>' for name in table.header)
    body = []
    for row in table.rows:
        label = escape(_visible(row.label))
        if not row.cells:
            body.append(f'<tr><th colspan="{len(table.header) + 1}"><b>{label}</b></th></tr>')
            continue
        cells = ["<br>".join(map(escape, cell)) for cell in row.cells]
        # Words may wrap, so that they do not widen a column of numbers.
        start = "<td>" if row.numeric else '<td style="white-space: normal">'
        data = "".join(f"{start}{with_minus(c) if row.numeric else c}</td>" for c in cells)
        body.append(f'<tr><th scope="row">{label}</th>{data}</tr>')
    notes = "".join(f'<p class="cl-note">{escape(note)}</p>' for note in table.notes)
    return boxed(
        f"<table><caption>{escape(table.title)}</caption><thead><tr><th></th>{head}</tr></thead>"
        f"<tbody>{''.join(body)}</tbody></table>{notes}"
    )


def as_latex(table: Table) -> str:
    """Return a ``tabular`` and a paragraph of notes, which need no package."""
    lines = [
        rf"\begin{{tabular}}{{l{'r' * len(table.header)}}}",
        r"\hline",
        " & ".join(["", *map(_tex, table.header)]) + r" \\",
    ]
    for row in table.rows:
        if not row.cells:
            heading = rf"\multicolumn{{{len(table.header) + 1}}}{{l}}{{\emph{{{_tex(row.label)}}}}}"
            lines += [r"\hline", heading + r" \\"]
            continue
        for label, *cells in row.lines():
            written = map(_tex_numbers if row.numeric else _tex, cells)
            lines.append(" & ".join([_tex(label), *written]) + r" \\")
    notes = _tex(" ".join([f"{table.title}.", *table.notes]))
    ending = [r"\hline", r"\end{tabular}", "", rf"\smallskip\noindent{{\footnotesize {notes}\par}}"]
    return "\n".join([*lines, *ending, ""])


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if re.match(r"[\t\r\n]|\s*[-=+@＝＋－＠]", text) else text


def _visible(text: str) -> str:
    """Spell out tabs, line ends and other control characters, which would break a row."""
    return "".join(repr(x)[1:-1] if unicodedata.category(x) == "Cc" else x for x in text)


def _tex(text: str) -> str:
    return "".join(_TEX.get(x, x) for x in _visible(text))


def _tex_numbers(cell: str) -> str:
    cell = re.sub(r"e([-+]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", cell)
    cell = cell.replace("inf", r"\infty").replace("nan", r"\mbox{nan}")
    return f"${cell}$" if cell else ""
