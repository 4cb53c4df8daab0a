"""Empirical likelihood for generalised linear models (Kolaczyk 1994)."""

from countlib.elglm.model import ELGLM
from countlib.elglm.results import ELGLMResult

__all__ = ["ELGLM", "ELGLMResult"]
