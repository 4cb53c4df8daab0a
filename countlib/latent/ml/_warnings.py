"""What a user must be told about a fit by maximum likelihood."""

import numpy as np

from countlib.core.errors import ConvergenceWarning, CountlibWarning, EstimationWarning
from countlib.latent.ml._problem import LARGEST_SD, Problem
from countlib.latent.ml._search import Point

#: The default method aims at a log-likelihood this near the exact one.
TARGET = 0.05
#: Above this latent variance, the peak that Laplace's method finds may be of its own making.
LARGE_VARIANCE = 4.0
Message = tuple[str, type[CountlibWarning]]


def at_largest_variance(problem: Problem, point: Point) -> bool:
    """Say whether the search ran to the limit that it sets on the variance."""
    return problem.parameters(point.z).sd > 0.999 * LARGEST_SD


def find_warnings(problem: Problem, point: Point, has_shape: bool) -> list[Message]:
    """Say why a search failed, and which edges its estimates lie on."""
    _, sd, partials, kappa = problem.parameters(point.z)
    found: list[Message] = []
    if at_largest_variance(problem, point):
        message = (
            f"The latent variance runs to its limit of {LARGEST_SD**2:g}, as it can when nearly "
            "all counts are zero. Add them up over longer periods"
        )
        other = (
            "." if problem.corrected else ", or leave out method='laplace', which fails for them."
        )
        found.append((message + other, ConvergenceWarning))
    elif point.trouble == "max_iter":
        message = f"The likelihood was still rising after {point.iterations} steps. Raise max_iter."
        found.append((message, ConvergenceWarning))
    elif point.trouble:
        near = len(partials) and np.abs(partials).max() > 0.99
        cause = "the process is near a unit root" if near else "the likelihood is all but flat"
        simpler = "a lower order" + ", or family='poisson'" * has_shape
        message = f"No single maximum was found, as {cause}. Try {simpler}."
        found.append((message, ConvergenceWarning))

    if sd == 0:
        message = (
            "The latent variance is estimated as zero, so this is the ordinary regression, and "
            "the latent parameters have no standard errors. A faint, slow process can hide from "
            "the likelihood and still make these intervals too short; countlib.regress allows "
            "for one."
        )
        found.append((message, EstimationWarning))
    elif not point.free[problem.angles :].all():
        message = (
            "The latent autoregression has a root on the unit circle, so its coefficients have no "
            "standard errors. The process is then a fixed wave or level, not a fluctuation: put "
            "that among the regressors if it is real, or fit a lower order. With little latent "
            "variance it is most likely chance, which latent_test() will tell."
        )
        found.append((message, EstimationWarning))
    if sd and problem.spacing > 1 and len(partials) > problem.spacing % 2:
        message = (
            f"The counts are all a multiple of {problem.spacing} periods apart, so they cannot "
            "show what the latent process does in between. Other autoregressions may fit just as "
            "well, and forecast otherwise. Keep only the periods on that coarser calendar."
        )
        found.append((message, EstimationWarning))
    if has_shape and kappa == 0:
        message = (
            "Given the latent process the counts vary no more than Poisson counts, so the shape "
            "is infinite and the other estimates are those of family='poisson'."
        )
        found.append((message, EstimationWarning))
    return found


def inexact(error: float) -> list[Message]:
    """Warn of a log-likelihood that may miss the target."""
    message = (
        f"The log-likelihood may be out by about {error:.2g}, so do not choose between models on a "
        f"difference in AIC below {2 * error:.2g}. The error grows with the length of the series, "
        "and with the latent variance when counts are rare. It hardly moves the estimates."
    )
    return [(message, EstimationWarning)] * (error > TARGET)


def spurious(error: float) -> list[Message]:
    """Warn of a peak that owes more than a unit of its height to Laplace's approximation."""
    message = (
        f"Laplace's log-likelihood may be out by about {error:.2g} here. With rare counts that "
        "can inflate the latent variance, and move the other estimates. Leave out method='laplace'."
    )
    return [(message, EstimationWarning)] * (error > 1)
