"""What every fit and every test shares."""

from countlib.results.base import Result
from countlib.results.hypothesis import HypothesisTest
from countlib.results.summary import Summary

__all__ = ["HypothesisTest", "Result", "Summary"]
