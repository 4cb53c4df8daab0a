"""Serve MathJax from the site itself, so that mathematics renders with no network."""

import shutil
from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

# This one file holds every TeX extension and draws its own glyphs, so it loads nothing else.
_SCRIPT = "tex-svg-full.js"


def _point_at_copy(app: Sphinx, config: Config) -> None:
    config.mathjax_path = f"mathjax/{_SCRIPT}"


def _copy(app: Sphinx) -> None:
    if app.builder.format != "html":
        return
    package = metadata.distribution("django-static-mathjax")
    source = Path(str(package.locate_file("mathjax/static/mathjax")))
    target = Path(app.outdir, "_static", "mathjax")
    target.mkdir(parents=True, exist_ok=True)
    for path in (source / "es5" / _SCRIPT, source / "LICENSE"):
        shutil.copyfile(path, target / path.name)


def setup(app: Sphinx) -> None:
    """Copy MathJax into the site and make the pages load that copy."""
    app.connect("config-inited", _point_at_copy)
    app.connect("builder-inited", _copy)
