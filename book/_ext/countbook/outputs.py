"""Hand each executed page's outputs to other modules, and refuse output on stderr.

The outputs come from the notebook cache, which holds them whether the page ran just now or in an
earlier build, and which includes the cells that the page hides.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from docutils import nodes
from jupyter_cache import get_cache
from myst_nb.core.read import create_nb_reader
from myst_nb.sphinx_ import SphinxEnvType
from sphinx.application import Sphinx
from sphinx.util import logging

logger = logging.getLogger(__name__)

#: Emitted for each executed page, with its doctree and its list of `Output`.
EVENT = "countbook-outputs"


@dataclass(frozen=True)
class Output:
    """One output in nbformat's layout, with the source line and the tags of its cell."""

    content: dict[str, Any]
    line: int
    tags: list[str]


def _read_outputs(app: Sphinx, doctree: nodes.document) -> None:
    env = cast(SphinxEnvType, app.env)
    path = Path(env.doc2path(env.docname))
    text = path.read_text(encoding=app.config.source_encoding)
    reader = create_nb_reader(str(path), env.myst_config, env.mystnb_config, text)
    if reader is None:
        return
    cache = get_cache(env.mystnb_config.execution_cache_path)
    try:
        record, notebook = cache.merge_match_into_notebook(reader.read(text))
    except KeyError:
        logger.warning("this page was not executed through the cache", location=env.docname)
        return
    outputs = [
        Output(content, line, cell.metadata.get("tags", []))
        for cell, line in zip(notebook.cells, notebook.metadata.source_map, strict=True)
        for content in cell.get("outputs", [])
    ]
    noise = [
        output
        for output in outputs
        if output.content.get("name") == "stderr" and "remove-stderr" not in output.tags
    ]
    for output in noise:
        location = (env.docname, output.line)
        logger.warning("a cell wrote to stderr:\n%s", output.content["text"], location=location)
    if noise:
        # The cause may pass, as a busy machine does, so the next build runs the page again.
        cache.remove_cache(record)
    app.emit(EVENT, doctree, outputs)


def setup(app: Sphinx) -> None:
    """Read the outputs of each page once it has been parsed."""
    app.add_event(EVENT)
    app.connect("doctree-read", _read_outputs)
