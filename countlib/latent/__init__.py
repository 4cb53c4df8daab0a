"""Poisson regression with a latent process, after Davis, Dunsmuir and Wang (2000)."""

from countlib.latent._zeger import ZegerResult
from countlib.latent.model import LatentPoisson
from countlib.latent.results import LatentPoissonResult
from countlib.latent.simulate import simulate

__all__ = ["LatentPoisson", "LatentPoissonResult", "ZegerResult", "simulate"]
