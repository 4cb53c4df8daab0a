"""Write the notebooks: one for each page, three zip files, and a branch for Binder and Colab."""

import re
import shutil
import sys
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path, PurePosixPath

from countbook.notebooks import notebook
from countbook.notebooks.links import Links
from countbook.notebooks.notebook import Edition, Reader
from countbook.notebooks.pages import Page, notebook_path

#: The zip files by the names that pages use, with their paths in the site.
ZIPS = {
    "all": "notebooks/notebooks.zip",
    "student": "notebooks/exercises-student.zip",
    "solutions": "notebooks/exercises-solutions.zip",
}

_BRANCH_README = """\
# Notebooks

These notebooks are made from the pages of [the book]({}), for Binder and Colab.
Each publication replaces this branch, so make any change in the pages.
"""


def download_path(name: str, reader: Reader = "reader") -> str:
    """Give the path in the site of the notebook that a page's download button offers."""
    return f"_sources/{name}{'-student' if reader == 'student' else ''}.ipynb"


def is_coursework(name: str) -> bool:
    """Say whether a page sets work for students."""
    return PurePosixPath(name).name in {"exercises", "assignment"}


def _is_key(name: str) -> bool:
    return PurePosixPath(name).name == "answer-key"


def _save(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def _zip(path: Path, files: Mapping[str, bytes]) -> None:
    """Write a zip file that unpacks into one folder, and that is whole or absent."""
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(".partial")
    with zipfile.ZipFile(partial, "w") as archive:
        for name, content in sorted(files.items()):
            # With no date of its own, the same book gives the same bytes.
            entry = zipfile.ZipInfo(f"{path.stem}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    partial.replace(path)


def _binder_requirements(requirement: str) -> str:
    """List the library, and its dependencies at the versions that gave the book's numbers."""
    declared = [line for line in metadata.requires("countlib") or [] if "extra ==" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in declared]
    pins = "".join(f"{name}=={metadata.version(name)}\n" for name in names)
    return f"countlib @ {requirement}\n{pins}"


@dataclass(frozen=True)
class Export:
    """The executable pages of one build, and what is known of where they are published."""

    pages: Mapping[str, Page]
    edition: Edition
    site: str

    def write_site(self, folder: Path) -> None:
        """Write each page's own download, and the zip files."""
        for old in (folder / "_sources").rglob("*.ipynb"):
            old.unlink()
        for name, page in self.pages.items():
            readers: list[Reader] = ["reader", "student"] if is_coursework(name) else ["reader"]
            for reader in readers:
                # A notebook that is downloaded alone has no siblings to link to.
                links, edition = Links(page, {}, self.site), replace(self.edition, reader=reader)
                _save(folder / download_path(name, reader), notebook.write(links, edition))
        work = {name: page for name, page in self.pages.items() if is_coursework(name)}
        keys = {name: page for name, page in self.pages.items() if _is_key(name)}
        student, teacher = (replace(self.edition, reader=r) for r in ("student", "teacher"))
        _zip(folder / ZIPS["student"], self._together(work, student))
        _zip(folder / ZIPS["solutions"], self._together(work | keys, teacher))
        _zip(folder / ZIPS["all"], self._together(self.pages, self.edition))

    def write_branch(self, folder: Path, requirement: str) -> None:
        """Write what the workflow pushes; without a `requirement` to install, nothing."""
        shutil.rmtree(folder, ignore_errors=True)
        if not requirement:
            return
        files = self._together(self.pages, replace(self.edition, requirement=requirement)) | {
            "README.md": _BRANCH_README.format(self.site or self.edition.repository).encode(),
            "binder/requirements.txt": _binder_requirements(requirement).encode(),
            "binder/runtime.txt": "python-{}.{}\n".format(*sys.version_info).encode(),
        }
        for name, content in files.items():
            _save(folder / name, content)

    def _together(self, pages: Mapping[str, Page], edition: Edition) -> dict[str, bytes]:
        return {
            notebook_path(name): notebook.write(Links(page, pages, self.site), edition)
            for name, page in pages.items()
        }
