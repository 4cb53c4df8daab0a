"""Solve the estimating equations, and find the coordinates in which the statistic is round."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from countlib.core.errors import DataError
from countlib.core.options import Array
from countlib.el._ray import Ray
from countlib.el.functions import Differenced, EstimatingFunction

_SINGULAR = 1e-11


class Centre(NamedTuple):
    """The estimate, a square root of its sandwich covariance, and the statistic there."""

    params: Array
    root: Array
    statistic: float


def estimate(function: EstimatingFunction, counts: Array, start: Array) -> Centre:
    """Maximise the empirical likelihood of rows that are each counted `counts` times."""
    params, values = start, function.values(start)
    equations, size = values.shape[1], len(start)
    for _ in range(200):
        whiten = _inverse_factor(
            np.sqrt(counts)[:, None] * values,
            "The estimating functions are linearly dependent, or one is zero in every row. That "
            "happens when a parameter fits its rows exactly, such as that of a category with one "
            "member. Leave it out, or merge the category with another.",
        ).T
        slope = whiten @ function.derivatives(params, counts, np.zeros(equations))[0]
        root = _inverse_factor(
            slope,
            "The estimating functions do not determine every parameter: their mean derivative is "
            "singular. Remove a redundant parameter, or start nearer to the estimate.",
        )
        # In standard errors, so that neither the units of g nor those of θ matter.
        measure = (slope @ root).T @ whiten
        gap = measure @ (counts @ values)
        distance = gap @ gap
        if distance < 1e-20:
            break
        for length in 0.5 ** np.arange(40 if distance > 1e-12 else 1):
            moved = params - length * (root @ gap)
            trial = function.values(moved)
            if np.sum((measure @ (counts @ trial)) ** 2) < (1 - length / 2) * distance:
                params, values = moved, trial
                break
        else:
            break
    if not distance <= 1e-12:
        raise DataError(
            "No solution of the estimating equations was found. Start nearer to the estimate, and "
            "check that a finite one exists."
        )
    if isinstance(function, Differenced):
        function.axes = root * np.sqrt(counts.sum())
    if equations == size:
        return Centre(params, root, 0.0)
    frame = np.column_stack([np.zeros(size), root])
    ray = Ray(function, counts, Centre(params, root, 0.0), frame, equations, starts=0)
    point = ray.settle(ray.evaluate(np.zeros(size + 1), np.zeros(equations)))
    if point is None:
        raise DataError(
            f"No weights on the observations were found that satisfy all {equations} equations at "
            "once. The data contradict them: leave some out, or use more rows."
        )
    return Centre(params + frame @ (point.place + point.step), root, point.profile)


def _inverse_factor(matrix: Array, complaint: str) -> Array:
    """Return the triangle T that makes ``matrix @ T`` orthonormal."""
    factor = np.triu(lapack.dgeqrf(matrix)[0][: matrix.shape[1]])
    if not (np.abs(factor.diagonal()) > _SINGULAR * np.abs(factor).max(axis=0)).all():
        raise DataError(complaint)
    return np.ascontiguousarray(lapack.dtrtri(factor)[0])
