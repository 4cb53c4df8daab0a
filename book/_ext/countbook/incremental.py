"""Read and write again only the pages that an edit can have changed.

A build takes over the work of the last one only if that ended with no warning, and with the same
library, configuration and extension. So no warning is lost, and an interrupted build is forgotten.
The references, pasted values and ledger rows of every page are still resolved in every build,
and a page is written whenever the outcome differs.
"""

import atexit
import gc
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from docutils import nodes
from myst_nb.sphinx_ import SphinxEnvType
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

from countbook import fingerprint, outputs

_RECEIPT = "receipt.json"


def _receipt(app: Sphinx) -> dict[str, Any]:
    """Return the digests of what the last build read and wrote, which this build updates."""
    return cast(dict[str, Any], vars(app)["countbook_receipt"])


def _load_receipt(app: Sphinx, config: Config) -> None:
    setting = fingerprint.site_digest(Path(app.srcdir), config.nb_execution_cache_path)
    receipt = {}
    with suppress(OSError, ValueError):
        receipt = json.loads(Path(app.doctreedir, _RECEIPT).read_text())
    if receipt.get("setting") != setting or not Path(app.outdir, "searchindex.js").exists():
        receipt = {"setting": setting, "read": {}, "written": {}}
        Path(app.doctreedir, _RECEIPT).unlink(missing_ok=True)
        for folder in (app.doctreedir, Path(app.outdir).with_name("jupyter_execute")):
            shutil.rmtree(folder, ignore_errors=True)
    vars(app)["countbook_receipt"] = receipt


def _inputs(env: BuildEnvironment, page: str) -> list[object]:
    """Identify a page's text, and the cached outputs that were last read with it."""
    text = hashlib.sha256(Path(env.doc2path(page)).read_bytes()).hexdigest()
    entry = env.metadata.get(page, {}).get(outputs.ENTRY)
    return [text, entry and os.path.exists(entry) and os.stat(entry).st_mtime_ns]


def changed_pages(app: Sphinx) -> set[str]:
    """Find the pages whose text or cached outputs are not those that the last build read."""
    read = _receipt(app)["read"]
    return {page for page in app.env.found_docs if read.get(page) != _inputs(app.env, page)}


def _start_reading(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
    Path(app.doctreedir, _RECEIPT).unlink(missing_ok=True)
    return changed_pages(app)


def _forget(app: Sphinx, env: BuildEnvironment, page: str) -> None:
    _receipt(app)["written"].pop(page, None)
    # myst-nb would leave this file, and go on pasting from it, when a page loses its last value.
    folder = cast(SphinxEnvType, env).mystnb_config.output_folder
    Path(folder, f"{page}.glue.json").unlink(missing_ok=True)
    if page in env.found_docs:
        # Before the page is read, so that an edit made meanwhile is seen by the next build.
        _receipt(app)["read"][page] = _inputs(env, page)


def _save_receipt(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app._warncount or not isinstance(app.builder, Builder):
        return
    receipt = _receipt(app)
    receipt["read"] = {
        page: [receipt["read"][page][0], _inputs(app.env, page)[1]] for page in app.env.found_docs
    }
    Path(app.doctreedir, _RECEIPT).write_text(json.dumps(receipt))


class Builder(StandaloneHTMLBuilder):
    """The HTML builder, which resolves every page but writes only those that come out changed."""

    def get_outdated_docs(self) -> Iterator[str]:
        """Name every page, and have those written that Sphinx itself finds out of date."""
        for page in super().get_outdated_docs():
            _receipt(self.app)["written"].pop(page, None)
        yield from self.env.found_docs

    def prepare_writing(self, docnames: set[str]) -> None:
        """Note the titles, which every page's menu shows, and delete pages that left the book."""
        super().prepare_writing(docnames)
        self._menu = [(page, title.pformat()) for page, title in sorted(self.env.titles.items())]
        self._unchanged: set[str] = set()
        for path in Path(self.outdir, "book").rglob("*.html"):
            if path.relative_to(self.outdir).with_suffix("").as_posix() not in self.env.found_docs:
                path.unlink()

    def load_indexer(self, docnames: Iterable[str]) -> None:
        """Keep the words of every page in the search index, until that page is written."""
        if _receipt(self.app)["written"]:
            super().load_indexer([])

    def write_doc_serialized(self, docname: str, doctree: nodes.document) -> None:
        """Decide whether the page has changed, and if so put it in the search index."""
        state = (doctree.pformat(), self.env.toc_fignumbers.get(docname), self._menu)
        digest = hashlib.sha256(repr(state).encode()).hexdigest()
        written = _receipt(self.app)["written"]
        if written.get(docname) == digest:
            self._unchanged.add(docname)
            # Sphinx does not load a page's index entries with the rest of the search index.
            if not any(doctree.findall(lambda node: isinstance(node, addnodes.index))):
                return
        written[docname] = digest
        if self.indexer is not None:
            self.indexer.prune(self.env.found_docs - {docname})
        super().write_doc_serialized(docname, doctree)

    def write_doc(self, docname: str, doctree: nodes.document) -> None:
        """Write the page, if it has changed."""
        if docname not in self._unchanged:
            super().write_doc(docname, doctree)


def setup(app: Sphinx) -> None:
    """Replace the HTML builder, and keep a receipt of each clean build."""
    # Python would spend two fifths of a short build searching the pages' trees for garbage,
    # and would search them once more as it exits.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app.add_builder(Builder, override=True)
    app.connect("config-inited", _load_receipt, priority=600)
    app.connect("env-get-outdated", _start_reading)
    app.connect("env-purge-doc", _forget)
    app.connect("build-finished", _save_receipt, priority=999)
