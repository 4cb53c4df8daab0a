"""Fold the solution of every exercise, so that a reader sees it only by choice."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx_exercise.nodes import solution_node


def _fold(app: Sphinx, doctree: nodes.document) -> None:
    for solution in doctree.findall(solution_node):
        if "dropdown" not in solution["classes"]:
            solution["classes"].append("dropdown")


def setup(app: Sphinx) -> None:
    """Give solutions the class that sphinx-togglebutton folds."""
    app.connect("doctree-read", _fold)
