"""GLARMA models for series of counts (Davis, Dunsmuir and Streett, 2005)."""

from countlib.glarma.forecast import GLARMAForecast
from countlib.glarma.model import GLARMA
from countlib.glarma.results import GLARMAResult
from countlib.glarma.selection import select_lags
from countlib.glarma.simulate import simulate

__all__ = ["GLARMA", "GLARMAForecast", "GLARMAResult", "select_lags", "simulate"]
