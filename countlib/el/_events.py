"""Notice when an empirical likelihood rests on a handful of events.

It learns a coefficient's variance from the rows' scores. Among rare events nearly all of that
variance is in the few rows that have one, and with too few it is badly underestimated. With three
coefficients and four events, a 95% interval covers about three times in four.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from countlib.core.options import Array

# Events are too few below this many in all, or this many for each coefficient.
_FEWEST, _EACH = 8, 3
# They are too few for a combination below this number, if this many rows have no event.
_EFFECTIVE, _EMPTY = 2.5, 20


def too_rare(y: Array, basis: Array, to_user: Array, names: list[str]) -> str:
    """Say what rests on too few events, if anything does. A NaN in `y` is a gap.

    An event is a response that is not zero; or, on a scale from zero to one, that is not one.
    The `basis` is a design's, whose columns are orthogonal with a mean square of one.
    """
    if not np.count_nonzero(y == 0):
        return ""
    if np.count_nonzero(gaps := np.isnan(y)):
        y, basis = y[~gaps], basis[~gaps]
    for usual in (0, 1) if y.max() == 1 else (0,):
        count = np.count_nonzero(events := y != usual)
        if count < min(max(_FEWEST, _EACH * len(names)), len(y) / 3):
            return (
                f"All but {count} of the {len(y)} responses are {usual}. An empirical likelihood "
                "then rests on those few, and its intervals may be far too short."
            )
        if len(y) - count < _EMPTY:
            continue
        effective, direction = _poorest(basis, events)
        if effective < _EFFECTIVE:
            name = names[np.argmax(np.abs(to_user @ direction) / np.hypot.reduce(to_user, axis=1))]
            return (
                f"Of the responses that bear on {name!r}, all but a very few are {usual}. An "
                "empirical likelihood then rests on those few, and its intervals may be far too "
                "short."
            )
    return ""


def _poorest(basis: Array, events: NDArray[np.bool_]) -> tuple[float, Array]:
    """Return the number of events of the combination that they inform least, and its direction.

    The number is the events' share of its sum of squares, times the rows that it is spread over,
    (Σ|a|)²/Σa². For the indicator of a group, it is the number of events in the group.
    """
    rows = basis.compress(events, axis=0)
    sums, directions, _ = lapack.dsyev(rows.T @ rows)
    return float(sums[0] * np.abs(basis @ directions[:, 0]).mean() ** 2), directions[:, 0]
