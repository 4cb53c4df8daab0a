"""Seeded, parallel simulation studies, with their Monte Carlo standard errors."""

from countlib.montecarlo._replicate import replicate
from countlib.montecarlo._statistics import mcse
from countlib.montecarlo._study import Study

__all__ = ["Study", "mcse", "replicate"]
