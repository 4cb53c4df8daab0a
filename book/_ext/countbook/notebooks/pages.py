"""What the export needs to know of one executable page."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, cast

from docutils import nodes
from myst_nb.sphinx_ import SphinxEnvType
from nbformat.v4 import reads
from sphinx.environment import BuildEnvironment

from countbook import outputs

#: A notebook, a cell or an output, in nbformat's layout.
Json: TypeAlias = dict[str, Any]


def is_executable(env: BuildEnvironment, name: str) -> bool:
    """Say whether a page is a notebook."""
    return "kernelspec" in env.metadata.get(name, {})


def notebook_path(name: str) -> str:
    """Give the place of a page's notebook among its siblings: ``latent/theory.ipynb``."""
    return f"{name.removeprefix('book/')}.ipynb"


def is_heading(node: nodes.Node) -> bool:
    """Tell a heading from the title of a box."""
    return isinstance(node, nodes.title) and isinstance(node.parent, nodes.section)


def _read_cells(path: Path) -> list[Json]:
    return list(reads(path.read_text(encoding="utf-8")).cells)


def _code(cells: list[Json]) -> list[Json]:
    return [cell for cell in cells if cell["cell_type"] == "code"]


@dataclass
class Page:
    """A page, by its name and its doctree with every reference resolved."""

    name: str
    doctree: nodes.document
    env: BuildEnvironment

    @property
    def source(self) -> Path:
        """The page's file."""
        return Path(self.env.doc2path(self.name))

    @cached_property
    def cells(self) -> list[Json]:
        """The cells as myst-nb read them, with their outputs if it ran them."""
        folder = cast(SphinxEnvType, self.env).mystnb_config.output_folder
        cells = _read_cells(Path(folder, f"{self.name}.ipynb"))
        entry = self.env.metadata[self.name].get(outputs.ENTRY)
        # A page that wrote to stderr has left the cache, and has already failed the build.
        if entry and Path(entry).exists():
            for cell, executed in zip(_code(cells), _code(_read_cells(Path(entry))), strict=True):
                cell["outputs"] = executed["outputs"]
        return cells

    @cached_property
    def headings(self) -> Mapping[str, nodes.Element]:
        """The heading above each of the page's anchors."""
        above = {}
        for section in self.doctree.findall(nodes.section):
            if section.children and is_heading(section[0]):
                # Subsections come later, and take their own anchors back.
                for node in section.findall(nodes.Element):
                    above.update(dict.fromkeys(node["ids"], section[0]))
        return above

    def number(self, kind: str, node: nodes.Element) -> str:
        """Give the number that the site shows for a figure, theorem or the like; "" if none."""
        numbers = self.env.toc_fignumbers.get(self.name, {}).get(kind, {})
        return ".".join(map(str, numbers.get(next(iter(node["ids"]), ""), ())))
