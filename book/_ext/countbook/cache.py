"""Keep one notebook cache for each state of the library, so that no page shows a stale number."""

import os
import shutil
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from countbook.fingerprint import cache_key, files_digest

logger = logging.getLogger(__name__)

#: More than one, so that undoing an edit or going back to a branch finds its results again.
CACHES_KEPT = 3


def prune(caches: Path) -> None:
    """Delete all but the most recently used caches in a folder."""
    folders = [path for path in caches.iterdir() if path.is_dir()]
    folders.sort(key=lambda path: path.stat().st_mtime, reverse=True)
    for folder in folders[CACHES_KEPT:]:
        shutil.rmtree(folder, ignore_errors=True)


def _settle_asthma() -> bool:
    """Try the download now and forbid it afterwards, so that every page sees the same data."""
    from countlib import datasets

    if datasets.asthma_path() is None:
        try:
            datasets.load_asthma()
        except OSError as error:
            logger.info("Building without the asthma data: %s", error)
    os.environ["COUNTLIB_OFFLINE"] = "1"
    return datasets.asthma_path() is not None


def _choose_cache(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir)
    config.countbook_files_digest = files_digest(root)
    key = cache_key(config.countbook_files_digest, has_asthma=_settle_asthma())
    folder = root / "_build" / ".jupyter_cache" / key
    folder.mkdir(parents=True, exist_ok=True)
    os.utime(folder)
    prune(folder.parent)
    config.nb_execution_cache_path = str(folder)
    # Numba's own cache misses a change to a compiled function that is called from another file.
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")


def _read_every_page(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
    """Leave the notebook cache as the only thing that one build takes from another.

    Sphinx would otherwise keep a page whose text is unchanged, with the values it pasted from
    other pages, and would not repeat that page's warnings.
    """
    return env.found_docs


def _discard_if_edited(app: Sphinx, doctree: nodes.document) -> None:
    """Never keep outputs under the key of a library that did not produce them."""
    if files_digest(Path(app.srcdir)) != app.config.countbook_files_digest:
        shutil.rmtree(app.config.nb_execution_cache_path, ignore_errors=True)
        logger.warning("countlib or its data changed during the build; build again", once=True)


def setup(app: Sphinx) -> None:
    """Choose the cache before anything is read, and guard it while pages run."""
    app.add_config_value("countbook_files_digest", "", "")
    app.connect("config-inited", _choose_cache)
    app.connect("env-get-outdated", _read_every_page)
    app.connect("doctree-read", _discard_if_edited, priority=900)
