"""Residuals of counts from their predictive distributions."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from countlib.core.options import Array, Seed, as_generator
from countlib.diagnostics._predictions import Predictions, as_predictions


def pearson_residuals(y: Any, predictive: Any) -> pd.Series:
    """Return each count less its predicted mean, over its predicted standard deviation.

    Under the model they are uncorrelated, with mean zero and variance one, but not normal.

    Examples
    --------
    >>> from scipy import stats
    >>> pearson_residuals([0, 12], stats.poisson([4, 9])).tolist()
    [-2.0, 1.0]
    """
    predictions = as_predictions(y, predictive)
    return predictions.labelled(predictions.standardised(), "resid_pearson")


def quantile_residuals(y: Any, predictive: Any, *, seed: Seed = None) -> pd.Series:
    """Return Φ⁻¹(u), with u drawn uniformly between F(y − 1) and F(y).

    F is the predictive distribution function. If the distributions are the true ones given the
    past, these residuals are independent and standard normal, however small the counts. Only a
    count that its distribution rules out has an infinite residual.

    Examples
    --------
    >>> from scipy import stats
    >>> quantile_residuals([0, 4, 400], stats.poisson(4), seed=0).round(1).tolist()
    [-2.3, -0.0, 53.8]
    """
    predictions = as_predictions(y, predictive)
    counts = predictions.y
    share = as_generator(seed).random(len(counts))
    mass = predictive.pmf(counts)
    # Each tail is measured from its own end, where 1 − u would round to zero.
    below, above = (
        predictive.cdf(counts - 1) + share * mass,
        predictive.sf(counts) + (1 - share) * mass,
    )
    lower, tail = below < above, np.minimum(below, above)
    size = special.ndtri(tail)
    if (lost := tail < 1e-300).any():
        log_tail = _log_tail(predictions, np.where(lower, share, 1 - share))
        size[lost], lower[lost] = (
            special.ndtri_exp(log_tail[lost]),
            (counts < predictions.mean)[lost],
        )
    return predictions.labelled(np.where(lower, size, -size), "resid_quantile")


def _log_tail(predictions: Predictions, share: Array) -> Array:
    """Sum a tail too small for a float as a geometric series, in logarithms."""
    y, logpmf = predictions.y, predictions.distribution.logpmf
    here, next_out = logpmf(y), logpmf(y + np.sign(y - predictions.mean))
    with np.errstate(all="ignore"):  # The rows that are not in a far tail are not used.
        ratio = np.nan_to_num(np.exp(next_out - here))
        return here + np.log(share + ratio / (1 - ratio))
