"""Fits in the thinned process's own coefficients: to the data, and to a free ARMA fit."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from countlib.core.options import Array
from countlib.edarma import _kernels
from countlib.edarma._search import Mode, climb, spread, to_angles
from countlib.edarma._weights import SLACK, expand, fault, horizon, thinned_acf

# Stands for a likelihood of zero, since the optimiser cannot take an infinite loss.
_HOPELESS = 1e3
_STEP = 1e-6


def jacobian(function: Callable[[Array], Array | float], point: Array) -> Array:
    """Differentiate by central differences; the last axis runs over the arguments."""
    columns = [
        np.subtract(function(point + step), function(point - step)) / (2 * _STEP)
        for step in _STEP * np.eye(len(point))
    ]
    return np.array(columns).T


def maximise(
    z: Array, order: tuple[int, int], skip: int, starts: int | None, max_iter: int
) -> tuple[Array, Array, bool]:
    """Maximise eq. (15) over the valid φ and ψ; return them, and whether the search converged.

    For p ≤ 1 a point is one of `_kernels.from_box`, and Newton's method needs no constraint.
    Beyond that a point holds the angles of φ and then ψ, and each weight is a constraint.
    """

    @cache
    def best(p: int, q: int) -> Mode:
        if p + q == 0:
            return Mode(np.zeros(0), _loss(np.zeros(0), z, 0, skip), True)
        points = []
        if starts != 1 and p + q > 1:  # So that the likelihood cannot fall as the order rises.
            for lower in [(p, q - 1)] * (q > 0) + [(p - 1, q)] * (p > 0):
                ar, ma = _split(best(*lower).point, lower[0])
                points.append(_to_point(np.append(ar, 0.0)[:p], np.append(ma, 0.0)[:q]))
        candidates = _candidates(p, q)
        losses = [_loss(point, z, p, skip) for point in candidates]
        ranked = sorted(range(len(losses)), key=losses.__getitem__)
        if p + q == 1:  # The candidates lie along a line, so one start in each dip will do.
            ranked = [i for i in ranked if losses[i] == min(losses[max(i - 1, 0) : i + 2])]
        points += [candidates[rank] for rank in ranked[: starts or min(3 * (p + q), 8)]]
        modes = [(_climb_box if p < 2 else _climb)(at, z, p, skip, max_iter) for at in points]
        # In a tie the simpler process, which comes first, wins.
        scores = [mode.loss - 1e-7 * mode.converged for mode in modes]
        return next(m for m, s in zip(modes, scores, strict=True) if s <= min(scores) + 1e-9)

    mode = best(*order)
    return *_split(mode.point, order[0]), mode.converged


def _split(point: Array, p: int) -> tuple[Array, Array]:
    """Return φ and ψ."""
    return _kernels.from_box(point, p) if p < 2 else (_kernels.from_angles(point[:p]), point[p:])


def _to_point(ar: Array, ma: Array) -> Array:
    """Invert `_split`."""
    if len(ar) > 1:
        return np.append(to_angles(ar).clip(-_kernels.ANGLE_LIMIT, _kernels.ANGLE_LIMIT), ma)
    largest = _kernels.AR_LIMIT * np.sin(_kernels.ANGLE_LIMIT)
    return np.arcsin(np.append(ar / largest, expand(ar, ma, len(ma))[1:]).clip(0, 1) ** 0.5)


def _loss(point: Array, z: Array, p: int, skip: int) -> float:
    if p < 2:
        return _kernels.loss_at(point, z, p, skip, True)
    ar, ma = _split(point, p)
    return min(_kernels.profile(z, ar, _kernels.thinned_bands(ar, ma), skip)[0], _HOPELESS)


def _ma_for(ar: Array, weights: Array) -> Array:
    """Return the ψ that makes α_1, ..., α_q equal to `weights`."""
    return np.convolve(np.r_[1.0, -ar], np.r_[1.0, weights])[1 : len(weights) + 1]


@cache
def _candidates(p: int, q: int) -> list[Array]:
    """Spread points over valid processes: φ ≥ 0 with a sum below 1, and first weights in (0, 1)."""
    if p + q == 1:
        shares = np.sin(np.linspace(0, 1.5, 16)) if p else np.linspace(0, 1, 16)
        return list(np.arcsin(shares**0.5)[:, None])
    points = []
    for row in spread(12 * (p + q), p + q + 1):
        shares = row[1 : p + 1] ** 3 + 1e-3
        ar = (1 - 0.98 * row[0] ** 2 - 0.01) * shares / shares.sum()
        points.append(_to_point(ar, _ma_for(ar, 0.9 * row[p + 1 :] ** 2 + 0.01)))
    return points


def _climb_box(start: Array, z: Array, p: int, skip: int, max_iter: int) -> Mode:
    """Climb to a mode for p ≤ 1. Each face of the box is stationary, so we start just inside."""
    inside = np.minimum(np.maximum(start, 0.02), np.pi / 2 - 0.02)
    point, loss, converged = climb(inside, z, p, skip, max_iter, box=True)
    # Newton's method nears a face without reaching it. A weight of zero should be exactly that.
    faces = np.round(point / (np.pi / 2)) * (np.pi / 2)
    found = Mode(np.where(np.abs(point - faces) < 1e-4, faces, point), loss, converged)
    at_start = _loss(start, z, p, skip)
    return Mode(start, at_start, converged) if at_start < loss + 1e-10 else found


def _climb(start: Array, z: Array, p: int, skip: int, max_iter: int) -> Mode:
    """Climb from a valid point to a valid mode, holding as many weights in [0, 1] as it takes."""
    from scipy.optimize import minimize

    lags = first = 40 + 2 * len(start)
    bounds = [(-_kernels.ANGLE_LIMIT, _kernels.ANGLE_LIMIT)] * p + [(None, None)] * (len(start) - p)

    def loss(point: Array) -> float:
        return _loss(point, z, p, skip)

    def room(point: Array) -> Array:
        # Without some slack, the far weights of a fast decay are constraints with no slope.
        weights = expand(*_split(point, p), lags)[1:]
        return np.concatenate([weights + SLACK / 10, 1 - weights[:first]])

    limits = {"type": "ineq", "fun": room, "jac": lambda point: jacobian(room, point)}
    point, options = start, {"maxiter": max_iter, "ftol": 1e-11}
    while True:
        with warnings.catch_warnings():
            # Older SciPy oversteps a bound by a rounding error, steps back, and says so.
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                loss,
                point,
                jac=lambda point: jacobian(loss, point),
                method="SLSQP",
                bounds=bounds,
                constraints=[limits],
                options=options,
            )
        point = found.x
        valid = not fault(*_split(point, p))
        if valid or lags > 2000 or room(point).min() < -SLACK:
            break
        lags *= 3
    if not valid or found.fun > loss(start) + 1e-9:
        return Mode(start, loss(start), False)
    return Mode(point, float(found.fun), bool(found.success))


def matched_lags(ar: Array, m: int) -> int:
    """Return the number of autocorrelations on which two processes with this φ are compared."""
    return min(horizon(ar, np.zeros(m), 1e-6), 5000) + 1


def nearest_ma(ar: Array, acf: Array, q: int) -> Array:
    """Return the ψ whose thinned process, with this φ, has the nearest ACF in least squares.

    A match can have a twin with weights that are no shares, so ties go to the valid one.
    """
    from scipy.optimize import least_squares

    def gaps(ma: Array) -> Array:
        return np.nan_to_num(thinned_acf(ar, ma, len(acf) - 1) - acf, posinf=1e6, neginf=-1e6)

    def rank(ma: Array) -> float:
        outside = np.maximum(np.abs(expand(ar, ma, q) - 0.5) - 0.5, 0).sum()
        return float(np.linalg.norm(gaps(ma)) + 1e-6 * outside / (1 + outside))

    starts = [_ma_for(ar, np.full(q, weight)) for weight in (0.02, 0.3, 0.9)]
    with np.errstate(all="ignore"):
        fits = [least_squares(gaps, start, method="lm", xtol=1e-13, ftol=1e-13) for start in starts]
        return min((fit.x for fit in fits), key=rank)
