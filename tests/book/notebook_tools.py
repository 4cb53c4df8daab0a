"""Read, judge and run exported notebooks."""

import ast
import json
import posixpath
import re
import subprocess
import sys
import zipfile
from urllib.parse import unquote, urlsplit

import nbformat
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

# Plain Markdown with tables and mathematics, as in Jupyter. It knows nothing of MyST.
MARKDOWN = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin, double_inline=True)
MYST = re.compile(r"\{[a-z:-]+\}(<code>|`)|language-\{|:::|^\([\w-]+\)=|<p>:\w+:", re.MULTILINE)


def read(content):
    notebook = nbformat.reads(content.decode(), as_version=nbformat.NO_CONVERT)
    nbformat.validate(notebook)
    return notebook


def unzip(path):
    """The notebooks of a zip file, by their paths within its one folder."""
    with zipfile.ZipFile(path) as archive:
        return {
            name.removeprefix(f"{path.stem}/"): read(archive.read(name))
            for name in archive.namelist()
        }


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def rendered(notebook):
    html = "".join(map(MARKDOWN.render, sources(notebook, "markdown")))
    return BeautifulSoup(html, "html.parser")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    """All the text that a notebook's cells show."""
    return "\n".join(
        o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs(notebook)
    )


def dead_links(notebooks):
    """List the relative links that reach no notebook among these, or no heading in it."""
    pages = {name: rendered(notebook) for name, notebook in notebooks.items()}
    anchors = {
        name: {"", *(h.text.replace(" ", "-") for h in page.select("h1, h2, h3, h4, h5"))}
        for name, page in pages.items()
    }
    dead = []
    for name, page in pages.items():
        for link in page.select("a[href]"):
            parts = urlsplit(link["href"])
            path = posixpath.join(posixpath.dirname(name), unquote(parts.path))
            target = posixpath.normpath(path) if parts.path else name
            if not parts.scheme and unquote(parts.fragment) not in anchors.get(target, ()):
                dead.append(f"{name}: {link}")
    return dead


def change_settings(notebook, **values):
    """Edit a notebook's settings as a reader would, and return the names that it had."""
    changed = set()
    for cell in notebook.cells:
        if cell.cell_type == "code" and "at_defaults" in cell.source:
            tree = ast.parse(cell.source)
            for line in [node for node in tree.body if isinstance(node, ast.Assign)]:
                for target in ast.walk(line.targets[0]):
                    if getattr(target, "id", None) in values:
                        again = ast.parse(f"{target.id} = {values[target.id]!r}").body
                        place = tree.body.index(line) + 1
                        tree.body[place:place] = again
                        changed.add(target.id)
            cell.source = ast.unparse(tree)
    return changed


def run(notebook, folder, python, variables):
    """Run all cells in a new, empty folder, with a kernel of that Python. Return the result."""
    work, kernel = folder / "work", folder / "jupyter/kernels/reader"
    work.mkdir(parents=True)
    kernel.mkdir(parents=True)
    command = [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "Reader"}))
    nbformat.write(notebook, work / "notebook.ipynb")
    execute = [sys.executable, "-c", "from nbclient.cli import main; main()"]
    result = subprocess.run(
        [*execute, "--inplace", "--kernel_name=reader", "--timeout=900", "notebook.ipynb"],
        cwd=work,
        env=variables | {"JUPYTER_PATH": str(folder / "jupyter"), "COUNTLIB_PROGRESS": "0"},
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stderr[-3000:]
    return nbformat.read(work / "notebook.ipynb", as_version=4)
