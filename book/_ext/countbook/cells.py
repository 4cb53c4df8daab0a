"""Run ruff on the code cells of the book's pages, which it cannot read in MyST Markdown.

``python -m countbook.cells [--fix] FOLDER...`` copies each page's cells into a notebook, and has
ruff check and format that. With ``--fix`` the formatted cells are written back into the page.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

# The fence and the cell's options, in either of MyST's forms, and then its code.
_CELL = re.compile(
    r"^(?P<head>```\{code-cell\}[^\n]*\n(?:---\n.*?\n---\n|(?::[^\n]*\n)*)\n*)(?P<code>.*?)\n```$",
    re.MULTILINE | re.DOTALL,
)
# The widest line that a page shows without scrolling.
_OPTIONS = ["--isolated", "--no-cache", "--quiet", "--line-length", "88"]
_RULES = "E,W,F,B,NPY"
# A cell may end in a bare expression or import late, and a solution redefines its starter.
# B023 and B905 would only clutter examples.
_ALLOWED = "B018,E402,F811,B023,B905"


def lint(pages: list[Path], fix: bool) -> bool:
    """Report what ruff finds in the pages' cells, and return whether they are clean."""
    ruff = [sys.executable, "-m", "ruff"]
    clean = True
    with tempfile.TemporaryDirectory() as folder:
        copies = {page: Path(folder, "-".join(page.parts[-2:]) + ".ipynb") for page in pages}
        for page, copy in copies.items():
            codes = [cell["code"] for cell in _CELL.finditer(page.read_text(encoding="utf-8"))]
            cells = [nbformat.v4.new_code_cell(code) for code in codes]
            nbformat.write(nbformat.v4.new_notebook(cells=cells), copy)
        subprocess.run([*ruff, "format", *_OPTIONS], cwd=folder, check=False)
        for page, copy in copies.items():
            text = page.read_text(encoding="utf-8")
            formatted = _with_cells(text, [cell.source for cell in nbformat.read(copy, 4).cells])
            if formatted != text and fix:
                page.write_text(formatted, encoding="utf-8")
            elif formatted != text:
                print(f"{page}: its cells are not formatted; run `make format`.")
                clean = False
        check = [*ruff, "check", *_OPTIONS, "--select", _RULES, "--ignore", _ALLOWED]
        return subprocess.run(check, cwd=folder, check=False).returncode == 0 and clean


def _with_cells(text: str, codes: list[str]) -> str:
    remaining = iter(codes)
    return _CELL.sub(lambda cell: f"{cell['head']}{next(remaining)}\n```", text)


def main() -> int:
    """Lint the pages in the given folders, and return the exit status."""
    parser = argparse.ArgumentParser(prog="countbook.cells", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--fix", action="store_true", help="write the formatted cells back")
    arguments = parser.parse_args()
    pages = sorted(page for folder in arguments.folders for page in folder.rglob("*.md"))
    return 0 if lint(pages, arguments.fix) else 1


if __name__ == "__main__":
    raise SystemExit(main())
