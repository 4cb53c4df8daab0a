"""Digests of everything, besides its own cells, that a page's outputs depend on."""

import hashlib
import sys
from importlib import metadata
from pathlib import Path

_PAGE_INPUTS = {".py", ".csv", ".tsv", ".xlsx"}


def files_digest(root: Path) -> str:
    """Digest the library, the pins, and the code and data that lie beside the pages."""
    library = (root / "countlib").rglob("*")
    beside_pages = (path for path in (root / "book").rglob("*") if path.suffix in _PAGE_INPUTS)
    digest = hashlib.sha256()
    for path in sorted([*library, *beside_pages, root / "requirements.txt"]):
        name = path.relative_to(root)
        ignored = any(part in {"__pycache__", "_ext"} or part[0] == "." for part in name.parts)
        if path.is_file() and not ignored:
            digest.update(name.as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def cache_key(files: str, *, has_asthma: bool) -> str:
    """Combine a `files_digest` with the optional data present and the installed versions."""
    versions = sorted({f"{dist.name}=={dist.version}" for dist in metadata.distributions()})
    state = (files, has_asthma, sys.version, versions)
    return hashlib.sha256(repr(state).encode()).hexdigest()[:16]
