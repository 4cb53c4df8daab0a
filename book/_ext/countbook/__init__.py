"""The book's Sphinx extension. Each module does one job and connects itself in ``setup``."""

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

from countbook import (
    cache,
    citations,
    execute,
    incremental,
    kernels,
    ledger,
    mathjax,
    outputs,
    preview,
    solutions,
    thebe,
    timings,
)


def setup(app: Sphinx) -> ExtensionMetadata:
    """Connect the book's parts to a Sphinx build."""
    # The state that `-W --keep-going` gives: report every warning, then fail.
    app.warningiserror, app.keep_going = False, True
    for part in (kernels, cache, incremental, execute, outputs):
        part.setup(app)
    for part in (ledger, timings, mathjax, solutions, thebe, citations, preview):
        part.setup(app)
    app.setup_extension("countbook.notebooks")
    return {"parallel_read_safe": False, "parallel_write_safe": True}
