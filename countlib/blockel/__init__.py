"""Blockwise empirical likelihood for a regression on dependent counts (Wu and Cao, 2011)."""

from countlib.blockel._bootstrap import ParametricBootstrap
from countlib.blockel.model import BlockEL
from countlib.blockel.results import BlockELResult

__all__ = ["BlockEL", "BlockELResult", "ParametricBootstrap"]
