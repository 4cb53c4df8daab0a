"""Cut a page into the pieces that become a notebook's cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from docutils import nodes
from sphinx_exercise.nodes import solution_node

from countbook.notebooks.markdown import Writer
from countbook.notebooks.pages import Page, is_heading


@dataclass(frozen=True)
class Piece:
    """A heading, a block of prose, or the code cell with the given `index`."""

    kind: Literal["heading", "prose", "code"]
    text: str = ""
    index: int = -1
    solution: bool = False


def outline(page: Page, writer: Writer, *, solutions: bool) -> list[Piece]:
    """List a page's pieces in order, with every code cell, even those that the site omits.

    Without `solutions`, all that is left of each solution is its heading.
    """
    pieces = list(_walk(page.doctree, writer, 0, solutions=solutions, inside=False))
    shown = {piece.index for piece in pieces}
    inside = False
    for index, cell in enumerate(page.cells):
        if cell["cell_type"] == "markdown":
            start, end = (cell["source"].rfind(f"{{solution-{word}}}") for word in ("start", "end"))
            inside = inside if start == end else start > end
        elif cell["cell_type"] == "code" and index not in shown and (solutions or not inside):
            # It has no place in the prose, so it follows the code before it.
            code = [k for k, piece in enumerate(pieces) if piece.kind == "code"]
            earlier = [k + 1 for k in code if pieces[k].index < index]
            place = max(earlier, default=min(code, default=len(pieces)))
            pieces.insert(place, Piece("code", index=index, solution=inside))
    return pieces


def foldable(pieces: list[Piece]) -> bool:
    """Say whether folding the solutions' headings would hide nothing but solutions."""
    return all(b.solution or b.kind == "heading" for a, b in pairwise(pieces) if a.solution)


def _is_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def _walk(
    parent: nodes.Element, writer: Writer, level: int, *, solutions: bool, inside: bool
) -> Iterator[Piece]:
    for node in parent.children:
        if is_heading(node):
            yield Piece("heading", f"{'#' * level} {writer.inline(node)}", solution=inside)
        elif isinstance(node, nodes.title):
            continue  # a box's, which its label holds
        elif _is_cell(node):
            yield Piece("code", index=node["cell_index"], solution=inside)
            for caption in node.findall(nodes.caption):
                yield Piece("prose", writer.caption(caption), solution=inside)
        elif isinstance(node, solution_node):
            title = node.get("title", "Solution")
            yield Piece("heading", f"{'#' * (level + 1)} {title}", solution=True)
            if solutions:
                yield from _walk(node, writer, level + 1, solutions=True, inside=True)
        elif isinstance(node, nodes.section) or node.next_node(_is_cell) is not None:
            # A cell cannot stand inside Markdown, so a box that holds one loses its frame.
            if isinstance(node, nodes.Admonition):
                yield Piece("prose", f"**{writer.label(node)}**", solution=inside)
            deeper = level + any(map(is_heading, node.children))
            yield from _walk(node, writer, deeper, solutions=solutions, inside=inside)
        elif text := writer.block(node):
            yield Piece("prose", text, solution=inside)
