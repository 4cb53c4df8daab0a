"""The code cells of a notebook: the page's own, and those that let them run away from the book."""

import ast
import base64
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from sphinx.util import logging

from countbook.notebooks.pages import Json

logger = logging.getLogger(__name__)

#: The most bytes of a file that may travel inside a notebook.
LARGEST_FILE = 1_000_000

_FILE_TYPES = {".csv", ".tsv", ".xlsx", ".py"}
_GLUE = "application/papermill.record/"
_QUOTE = re.compile(r"\bpage\.quote\(")
_SILENT = {"remove-cell", "remove-output"}
_HIDDEN = {"remove-cell", "remove-input", "hide-cell", "hide-input"}

_COMPARE = '''\
IN_THE_TEXT = {{{}}}


def compare_with_text(**numbers):
    """Report each number that this run and the text give differently."""
    for name, now in numbers.items():
        if name not in IN_THE_TEXT:
            print(f"⟨{{name}}⟩ is {{now}}")
        elif now.replace("−", "-") != IN_THE_TEXT[name].replace("−", "-"):
            print(f"The text has {{IN_THE_TEXT[name]}} for {{name}}; this run gives {{now}}.")'''

_INSTALL = """\
# Installs countlib where it is missing, as on Colab.
from importlib.util import find_spec

if find_spec("countlib") is None:
    %pip install --quiet {}"""


def code_cell(source: str, *, tags: Iterable[str] = (), outputs: Iterable[Json] = ()) -> Json:
    """Make a code cell. It has no count, as it has not run in the reader's kernel."""
    return {
        "cell_type": "code",
        "execution_count": None,
        "metadata": {"tags": tags} if (tags := list(tags)) else {},
        "outputs": list(outputs),
        "source": source,
    }


def _folded(cell: Json, title: str) -> Json:
    """Fold a cell's code. JupyterLab then shows its first line, which is the `title`."""
    cell["metadata"] |= {"jupyter": {"source_hidden": True}, "cellView": "form"}
    return cell | {"source": f"# {title}\n{cell['source']}"}


def titled_for_colab(cell: Json) -> Json:
    """Mark a folded cell's first line as its title, without which Colab shows none."""
    if "cellView" not in cell["metadata"]:
        return cell
    return cell | {"source": cell["source"].replace("# ", "# @title ", 1)}


def _shown(cell: Json) -> Iterator[Json]:
    """Give the outputs that the site shows, without the data that only the build reads."""
    for output in cell["outputs"]:
        if output["output_type"] == "stream":
            if output["name"] == "stdout":
                yield output
        elif "data" not in output:
            yield output
        elif data := {
            kind: value
            for kind, value in output["data"].items()
            if not kind.startswith((_GLUE, "application/vnd.countlib."))
        }:
            count = {"execution_count": None} if "execution_count" in output else {}
            yield output | {"data": data} | count


def from_page(cell: Json, *, outputs: bool) -> Json:
    """Copy one of the page's cells. What the site hides is folded, as later cells may need it."""
    tags = cell["metadata"].get("tags", [])
    copy = code_cell(
        _QUOTE.sub("compare_with_text(", cell["source"]),
        tags=[tag for tag in tags if not tag.startswith(("remove-", "hide-"))],
        outputs=_shown(cell) if outputs and _SILENT.isdisjoint(tags) else (),
    )
    if _HIDDEN.isdisjoint(tags):
        return copy
    checks = re.search(r"\bpage\.(check|quote)\(", cell["source"])
    return _folded(copy, "Check the text against this run" if checks else "Unfold to see the code")


def comparison(cells: list[Json]) -> list[Json]:
    """Make the cell that stands in for ``page.quote``, if any of the `cells` calls that.

    A notebook's prose cannot change, so its reader must be told when a number is out of date.
    """
    if not any(_QUOTE.search(cell["source"]) for cell in cells):
        return []
    quoted = {
        output["metadata"]["scrapbook"]["name"]: text
        for cell in cells
        for output in cell["outputs"]
        if (text := output.get("data", {}).get(f"{_GLUE}text/plain"))
    }
    lines = "".join(f"\n    {name!r}: {text}," for name, text in quoted.items())
    source = _COMPARE.format(lines and f"{lines}\n")
    return [_folded(code_cell(source), "The numbers that the text quotes (run this first)")]


def installation(requirement: str) -> Json:
    """Make the cell that installs the library."""
    return code_cell(_INSTALL.format(requirement), tags=["install"])


def _nodes(source: str) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except SyntaxError:  # IPython's own syntax
        return []


def check_calls(source: str) -> list[str]:
    """Write a call for each check that a cell defines and leaves uncalled."""
    found = _nodes(source)
    called = {ast.unparse(node.func) for node in found if isinstance(node, ast.Call)}
    return [
        f"{node.name}({', '.join(argument.arg for argument in node.args.args)})"
        for node in found
        if isinstance(node, ast.FunctionDef)
        and node.name.startswith("check_")
        and node.name not in called
    ]


def _files_used(sources: Iterable[str], folder: Path) -> Mapping[str, Path]:
    """Find the files in a page's folder that its cells name in a string, or import."""
    beside = {
        path.relative_to(folder).as_posix(): path
        for path in folder.rglob("*")
        if path.suffix in _FILE_TYPES and "_ext" not in path.relative_to(folder).parts
    }
    names = set()
    for node in (node for source in sources if beside for node in _nodes(source)):
        match node:
            case ast.Constant(value=str(name)):
                names.add(name.removeprefix("./"))
            case ast.alias(name=name) | ast.ImportFrom(module=str(name)):
                names.add(f"{name}.py")
    return {name: beside[name] for name in sorted(names & beside.keys())}


def companions(cells: Iterable[Json], folder: Path) -> Iterator[Json]:
    """Make a cell that writes each file that the `cells` need, so that a notebook travels alone."""
    for name, path in _files_used((cell["source"] for cell in cells), folder).items():
        content = path.read_bytes()
        if len(content) > LARGEST_FILE:
            logger.warning("%s is too large to travel inside a notebook", path, once=True)
            continue
        source = (
            "import base64\nimport pathlib\n\n"
            f"_file = pathlib.Path({name!r})\n"
            "if not _file.exists():\n"
            "    _file.parent.mkdir(parents=True, exist_ok=True)\n"
            f"    _file.write_bytes(base64.b64decode({base64.b64encode(content).decode()!r}))"
        )
        yield _folded(code_cell(source), f"Write {name}, unless a file has that name")
