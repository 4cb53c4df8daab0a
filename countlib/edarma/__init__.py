"""ARMA models whose margin is an exponential dispersion model, after Song and Feng (2005)."""

from countlib.edarma.forecast import EDARMAForecast
from countlib.edarma.model import EDARMA
from countlib.edarma.process import Process
from countlib.edarma.results import EDARMAResult, EquivalentARMA
from countlib.edarma.selection import select_order
from countlib.edarma.simulate import simulate

__all__ = [
    "EDARMA",
    "EDARMAForecast",
    "EDARMAResult",
    "EquivalentARMA",
    "Process",
    "select_order",
    "simulate",
]
