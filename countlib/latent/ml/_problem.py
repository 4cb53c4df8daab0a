"""The log-likelihood as a function of coordinates that have no bounds.

A point holds the coefficients on the design's basis, then s, k and an angle for each lag. The
latent SD is about |s|, κ = 1/shape is k², and a partial autocorrelation is about the sine of its
angle. Each edge of the parameter space is thus an ordinary stationary point, which a search
reaches as quickly as any other.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from countlib.core.options import Array
from countlib.latent.ml import _kernels
from countlib.latent.ml._posterior import Posterior
from countlib.latent.ml._saturated import saturated, saturated_score

#: At this SD of the logarithm, the latent factor's median is exp(−50) times its mean.
LARGEST_SD = 10.0


class Parameters(NamedTuple):
    """What a point stands for; the coefficients are on the basis, for a factor with mean one."""

    coefficients: Array
    sd: float
    partials: Array
    kappa: float


class Problem:
    """One series and one approximation. The length of a point sets the order."""

    def __init__(self, y: Array, basis: Array, offset: Array, *, corrected: bool) -> None:
        seen = ~np.isnan(y)
        self.y, self.nobs, self.corrected = np.array(y), int(seen.sum()), corrected
        self.basis = basis if self.nobs == len(y) else basis * seen[:, None]
        self.offset = np.where(seen, offset, 0.0)
        self.posterior = Posterior(self.y, matched=corrected)
        #: Where s, k and the first angle stand in a point.
        self.sd, self.kappa, self.angles = range(basis.shape[1], basis.shape[1] + 3)
        #: With this, the two ends of the series would have a correlation of 0.99.
        self.largest_partial = 1 - max(0.01 / len(y), 1e-6)
        # The coordinates describe the predictor's mean, which hardly moves with the variance.
        # So only the part of −σ²/2 that the regressors cannot absorb is added to it.
        self._level = self.basis.sum(axis=0) / self.nobs
        self._unabsorbed = seen - self.basis @ self._level
        self._counts, self._frequencies = np.unique(y[y > 0], return_counts=True)
        self._poisson_constant = float(self._frequencies @ saturated(self._counts, 0.0))

    @cached_property
    def spacing(self) -> int:
        """The greatest number of periods of which every distance between counts is a multiple."""
        return int(np.gcd.reduce(np.diff(np.flatnonzero(~np.isnan(self.y)))))

    def point(self, parameters: Parameters) -> Array:
        """Return the coordinates of these parameters."""
        coefficients, sd, partials, kappa = parameters
        scales = [LARGEST_SD * math.asin(sd / LARGEST_SD), math.sqrt(kappa)]
        angles = np.arcsin(partials / self.largest_partial)
        return np.concatenate([coefficients - sd**2 / 2 * self._level, scales, angles])

    def parameters(self, z: Array) -> Parameters:
        """Return the parameters at these coordinates."""
        sd, partials, kappa = self._process(z)
        return Parameters(z[: self.sd] + sd**2 / 2 * self._level, abs(sd), partials, kappa)

    def jacobian(self, z: Array) -> Array:
        """Differentiate the coefficients, σ², κ and the partial autocorrelations in `z`."""
        slope = 2 * self._process(z)[0] * math.cos(z[self.sd] / LARGEST_SD)
        angles = self.largest_partial * np.cos(z[self.angles :])
        jacobian = np.diag(np.concatenate([np.ones(self.sd), [slope, 2 * z[self.kappa]], angles]))
        jacobian[: self.sd, self.sd] = slope / 2 * self._level
        return jacobian

    def evaluate(self, z: Array) -> tuple[float, Array]:
        """Return the value before any correction, and its gradient; −inf where it breaks down."""
        sd, partials, kappa = self._process(z)
        eta = self.basis.dot(z[: self.sd]) + self.offset - sd**2 / 2 * self._unabsorbed
        gradient = np.zeros(len(z))
        self._plain = None
        if sd == 0:
            self._plain = np.zeros((3, len(eta)))
            self._plain[0] = eta
            _kernels.expand(self.y, kappa, eta, self._plain)
            value, by_kappa = _kernels.log_likelihood(self.y, eta, kappa)
            by_predictor = self._plain[1]
        else:
            found = self.posterior.evaluate(eta, abs(sd), partials, kappa)
            if found is None:
                return -np.inf, gradient
            value, by_predictor, by_process, by_kappa = found
            by_sd = by_process[0] / sd - sd * by_predictor.dot(self._unabsorbed)
            gradient[self.sd] = by_sd * math.cos(z[self.sd] / LARGEST_SD)
            for j in range(1, len(by_process)):
                angle = self.angles + j - 1
                gradient[angle] = by_process[j] * self.largest_partial * math.cos(z[angle])
        gradient[: self.sd] = by_predictor.dot(self.basis)
        value += self.constant(kappa)
        if kappa:
            by_kappa += float(self._frequencies @ saturated_score(self._counts, kappa))
            gradient[self.kappa] = 2 * z[self.kappa] * by_kappa
        return (value if math.isfinite(value + gradient.dot(gradient)) else -np.inf), gradient

    def constant(self, kappa: float) -> float:
        """Return the log-likelihood of means that equal the counts."""
        if not kappa:
            return self._poisson_constant
        return float(self._frequencies @ saturated(self._counts, kappa))

    def correction(self) -> float:
        """Return what is to be added to the last value."""
        return self.posterior.correction() if self.corrected and self._plain is None else 0.0

    def information(self) -> Array:
        """Approximate the information on the coefficients, at the last point."""
        if self._plain is None:
            return self.posterior.information(self.basis)
        return self.basis.T * self._plain[2] @ self.basis

    def scores(self, z: Array) -> tuple[Array, Array]:
        """Return each count's score and weight at a point that has no latent process."""
        self.evaluate(z)
        assert self._plain is not None
        return self._plain[1], self._plain[2]

    def _process(self, z: Array) -> tuple[float, Array, float]:
        sd = LARGEST_SD * math.sin(z[self.sd] / LARGEST_SD)
        return sd, self.largest_partial * np.sin(z[self.angles :]), float(z[self.kappa]) ** 2
