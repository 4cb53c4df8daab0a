"""Keep Thebe's scripts out of the pages.

Jupyter Book always loads sphinx-thebe, although this book has no live code. Its inline script
names a CDN, and is written into each page twice, which is an error in the browser's console.
"""

from typing import Any

from sphinx.application import Sphinx


def _drop_scripts(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object
) -> None:
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}"
    ]


def setup(app: Sphinx) -> None:
    """Filter each page's scripts before it is written."""
    app.connect("html-page-context", _drop_scripts)
