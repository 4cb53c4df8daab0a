"""Maximise the quasi-likelihood of the free ARMA(p, m), which often has several modes."""

from functools import cache
from typing import NamedTuple

import numpy as np

from countlib.core.options import Array
from countlib.edarma import _kernels

# Modes are sought on at most this many values; the best few are then refined on all.
_SCOUTED = 5000
_REFINED = 3
# Newton steps between two reflections of the MA roots, or two changes of axes.
_ROUND = 25


class Mode(NamedTuple):
    """Where one search ended: its point, and the loss there."""

    point: Array
    loss: float
    converged: bool


def _default_starts(p: int, m: int) -> int:
    """Return how many starts an ARMA(p, m) gets: AR terms bring modes, and each start costs."""
    return 1 if m == 0 else 3 if p == 0 else 5 if m == 1 else min(4 * p + 4, 256 // (p + m))


def maximise(
    z: Array,
    order: tuple[int, int],
    skip: int,
    starts: int | None,
    max_iter: int,
    extra: Array | None = None,
) -> Mode:
    """Return the best mode found. One start means white noise, and `extra` if it is given.

    With more, the search builds on the best fits of lower orders, so that the likelihood cannot
    fall as the order rises.
    """
    p, m = order
    scouted = z[:_SCOUTED]
    below: list[tuple[Array, Array]] = []
    for drop in range(0 if starts == 1 else max(m - 1, 0), -1, -1):
        terms = max(p - drop, 0)
        points = list(_starts(terms, m - drop, starts or _default_starts(terms, m - drop)))
        if below:
            points += _extensions(below, scouted, terms, skip)
        modes = [climb(point, scouted, terms, skip, max_iter) for point in points]
        below.append(_kernels.from_point(_best(modes).point, terms))
    if len(z) > _SCOUTED:
        distinct = {round(mode.loss, 7): mode.point for mode in modes}
        leading = [] if starts == 1 else [distinct[loss] for loss in sorted(distinct)[:_REFINED]]
        modes = [climb(point, z, p, skip, max_iter) for point in [points[0], *leading]]
    if extra is not None:
        modes.append(climb(extra, z, p, skip, max_iter))
    return _best(modes)


def _best(modes: list[Mode]) -> Mode:
    """Of two searches that reach one mode, prefer the one that could confirm it."""
    return min(modes, key=lambda mode: mode.loss - 1e-7 * mode.converged)


def _extensions(below: list[tuple[Array, Array]], z: Array, p: int, skip: int) -> list[Array]:
    """Make starts from the fits one and two orders down, by adding roots that nearly cancel."""

    def times(fit: tuple[Array, Array], left: list[float], right: list[float]) -> Array:
        ar = -np.convolve([1.0, *-fit[0]], left)[1 : p + 1]
        return to_point(ar, np.convolve([1.0, *fit[1]], right)[1:])

    points = [times(below[-1], [1, -root], [1, -root]) for root in ((0, 0.9, -0.9) if p else (0,))]
    if p < 2:
        return points
    base = below[-2] if len(below) > 1 else (np.zeros(0), np.zeros(0))
    # A complex pair fits a narrow peak or trough of the spectrum. Keep the best frequencies.
    for pole, zero in ((0.98, 0.93), (0.95, 0.995)):
        pairs = [
            times(base, [1, -2 * pole * cosine, pole**2], [1, -2 * zero * cosine, zero**2])
            for cosine in np.cos(np.linspace(0, np.pi, 102)[1:-1])
        ]
        losses = np.array([_kernels.loss_at(pair, z, p, skip, None) for pair in pairs])
        dips = np.flatnonzero((losses <= np.roll(losses, 1)) & (losses <= np.roll(losses, -1)))
        points += [pairs[dip] for dip in dips[np.argsort(losses[dips])[:3]]]
    return points


def climb(
    point: Array, z: Array, p: int, skip: int, max_iter: int, box: _kernels.Box = None
) -> Mode:
    """Climb to a mode: of the constrained fit in its `box`, or of the free one.

    The free likelihood is the same when an MA root is reflected in the unit circle, so χ needs no
    constraint. But a search among the reflections can drift off or stall, so we bring it back.
    """
    axes, before = _identity(len(point)), np.inf
    for done in range(0, max_iter, _ROUND):
        steps = min(_ROUND, max_iter - done)
        point, loss, settled = _kernels.descend(point, axes, z, p, skip, box, steps)
        ma = point[:0] if box else _kernels.from_point(point, p)[1]
        if (invertible := _invertible(ma)) is not ma:
            settled = settled and (len(ma) == 1 or np.abs(invertible - ma).max() < 1e-3)
            point[p:] += invertible - ma
        # In a valley that has needed new axes, a round that moved must be confirmed by another.
        if settled and (done == 0 or before - loss < 1e-8 or done + _ROUND >= max_iter):
            return Mode(point, loss, True)
        before = loss
        axes = _conjugate(_kernels.derivatives(point, axes, loss, z, p, skip, box)[:, :-1], axes)
    return Mode(point, loss, False)


@cache
def _identity(size: int) -> Array:
    return np.eye(size)


def _conjugate(hessian: Array, axes: Array) -> Array:
    """Return axes along which the curvature is about one, but none longer than a unit.

    Near a repeated unit root the valley is narrower than the step of the differences. Only along
    such axes are they accurate.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    turned = vectors.T @ axes
    return turned / np.maximum(np.sqrt(np.abs(values)), np.linalg.norm(turned, axis=1))[:, None]


def _invertible(ma: Array) -> Array:
    """Reflect the roots of χ(z) that lie inside the unit circle."""
    if len(ma) == 0 or (len(ma) == 1 and abs(ma[0]) <= 1):
        return ma
    if len(ma) == 1:
        return 1 / ma
    inverse_roots = np.roots(np.r_[1.0, ma])
    outside = np.abs(inverse_roots) > 1
    if not outside.any():
        return ma
    inverse_roots[outside] = 1 / inverse_roots[outside].conj()
    return np.poly(inverse_roots).real[1:]


@cache
def _starts(p: int, m: int, count: int) -> Array:
    """Spread starts over the ridge χ(z) = φ(z), all of which is white noise.

    Modes lie just off that ridge, wherever the periodogram has a peak or a trough to fit. With no
    AR terms there is no ridge, and the starts are spread over the invertible χ.
    """
    size = p or m
    first = [[0.0], [0.8], [-0.8], [1.35], [-1.35]] if size == 1 else [[0.0] * size]
    angles = np.vstack([first, 2.8 * spread(count, size) - 1.4])[:count]
    points = np.zeros((count, p + m))
    points[:, :size] = angles if p else [-_kernels.from_angles(row.copy()) for row in angles]
    return points


def spread(count: int, size: int) -> Array:
    """Return points that fill the unit cube evenly, by irrational steps; nothing is random."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    steps = ratio ** -np.arange(1.0, size + 1)
    return (0.5 + np.outer(np.arange(1, count + 1), steps)) % 1


def to_point(ar: Array, ma: Array) -> Array:
    """Return the point of the search that stands for a causal φ and any χ."""
    point = np.concatenate([to_angles(ar), ma])
    point[len(ar) : 2 * len(ar)] += ar
    return point


def to_angles(ar: Array) -> Array:
    """Invert `from_angles`."""
    angles = np.empty(len(ar))
    while len(ar):
        kappa = min(max(ar[-1], -_kernels.AR_LIMIT), _kernels.AR_LIMIT)
        angles[len(ar) - 1] = np.arcsin(kappa / _kernels.AR_LIMIT)
        ar = (ar[:-1] + kappa * ar[-2::-1]) / (1 - kappa**2)
    return angles
