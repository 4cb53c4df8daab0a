"""The dual problem of empirical likelihood, and the derivatives of its value, compiled.

Row i of g is an estimating function that is counted c_i times, λ is the multiplier, and
z_i = 1 + λ'g_i. The statistic is the maximum over λ of 2 Σ c_i log z_i.
"""

import math

import numpy as np

from countlib.core.compiled import kernel
from countlib.core.options import Array

INSIDE, OUTSIDE, BOUNDARY, UNDEFINED, STALLED = range(5)

# A column with less than this share of its length outside the earlier ones adds no constraint.
_REDUNDANT = 1e-13
# Once the terms of some λ'g_i are this much larger than z_i, rounding decides the side of the hull.
_CANCELLATION = 1e12


@kernel
def _newton_step(g: Array, root: Array, z: Array, Q: Array, R: Array, step: Array) -> float:
    """Regress √c on √c g/z; fill the triangle R and the step, and return the squared decrement.

    Gram–Schmidt keeps the digits that the normal equations would lose near the hull's boundary.
    A redundant column gets an infinite diagonal in R, and so no share of any solution.
    """
    n, m = g.shape
    for i in range(n):
        scale = root[i] / z[i]
        for j in range(m):
            Q[j, i] = g[i, j] * scale
        Q[m, i] = root[i]
    decrement = 0.0
    for j in range(m):
        column = Q[j]
        left = whole = np.dot(column, column)
        for k in range(j):
            whole += R[k, j] ** 2
        R[j, j] = math.sqrt(left) if left > _REDUNDANT**2 * whole else math.inf
        for k in range(j + 1, m + 1):
            other = Q[k]
            shared = np.dot(column, other) / R[j, j]
            share = shared / R[j, j]
            if k == m:
                step[j] = shared
                decrement += shared**2
            else:
                R[j, k] = shared
            for i in range(n):
                other[i] -= share * column[i]
    for j in range(m - 1, -1, -1):
        for k in range(j + 1, m):
            step[j] -= R[j, k] * step[k]
        step[j] /= R[j, j]
    return decrement


@kernel
def _step_length(u: Array, counts: Array, limit: float) -> float:
    """Come near the maximum of Σ c log(1 + t u) over t, which lies between 0 and `limit`."""
    low, high, t = 0.0, limit, min(1.0, limit / 2)
    for _ in range(100):
        slope, curvature = 0.0, 0.0
        for i in range(len(u)):
            ratio = u[i] / (1 + t * u[i])
            slope += counts[i] * ratio
            curvature += counts[i] * ratio**2
        if slope**2 <= 0.01 * curvature:
            return t
        low, high = (t, high) if slope > 0 else (low, t)
        t += slope / curvature
        if not low < t < high:
            t = (low + high) / 2
    return low


@kernel
def _ascend(g: Array, counts: Array, lam: Array, z: Array, R: Array) -> int:
    """Maximise over λ by Newton's method, from a λ at which every counted z is positive."""
    n, m = g.shape
    root, Q, step = np.sqrt(counts), np.empty((m + 1, n)), np.empty(m)
    for iteration in range(1000):
        cancellation = 0.0
        if iteration > 3:
            for i in range(n):
                size = 0.0
                for j in range(m):
                    size += abs(lam[j] * g[i, j])
                if counts[i] > 0:
                    cancellation = max(cancellation, size / z[i])
                if cancellation > _CANCELLATION or z[i] > 1e140:
                    return BOUNDARY
        decrement = _newton_step(g, root, z, Q, R, step)
        if not decrement < math.inf:
            return UNDEFINED
        u = np.dot(g, step)
        lowest, highest = 0.0, 0.0
        for i in range(n):
            u[i] = u[i] / z[i] if counts[i] > 0 else 0.0
            lowest, highest = min(lowest, u[i]), max(highest, u[i])
        done = decrement < 1e-10 + n * (1e-15 * cancellation) ** 2
        if lowest == 0 and not done:
            return OUTSIDE  # The step is the normal of a plane with every point on one side.
        length = 1.0 if max(highest, -lowest) < 0.5 else _step_length(u, counts, -1 / lowest)
        for j in range(m):
            lam[j] += length * step[j]
        smallest, excess = math.inf, 0.0
        for i in range(n):
            z[i] *= 1 + length * u[i]
            if counts[i] > 0:
                smallest = min(smallest, z[i])
                excess += counts[i] / z[i] - counts[i]
        if done:
            # Weights that fall short of one have gone to points that the boundary cannot use.
            return INSIDE if abs(excess) < 0.01 else BOUNDARY
        if smallest > 1 + 1e-9:
            return OUTSIDE
    return STALLED


@kernel
def solve_dual(
    g: Array, counts: Array, start: Array
) -> tuple[int, float, Array, Array, Array, Array]:
    """Return the status, the statistic, λ, z, c/z, and R with R'R = Σ c gg'/z²."""
    n, m = g.shape
    lam, z, R = start.copy(), np.dot(g, start), np.zeros((m, m))
    lowest, total = 0.0, 0.0
    for i in range(n):
        z[i] = z[i] if counts[i] > 0 else 0.0
        lowest = min(lowest, z[i])
        for j in range(m):
            total += g[i, j] ** 2
    status = UNDEFINED
    if total < math.inf:
        # First from the start, drawn in if it gives a negative weight; then, if in doubt, from 0.
        shrink = 1.0 if lowest > -1 else -0.9 / lowest
        for _ in range(2):
            for j in range(m):
                lam[j] = shrink * start[j] if shrink else 0.0
            for i in range(n):
                z[i] = 1 + shrink * z[i] if shrink else 1.0
            status = _ascend(g, counts, lam, z, R)
            if status in (INSIDE, OUTSIDE):
                break
            shrink = 0.0
    if status != INSIDE:
        return status, math.inf, lam, z, z, R
    statistic = 0.0
    for i in range(n):
        statistic += counts[i] * math.log(z[i])
    return status, max(2 * statistic, 0.0), lam, z, counts / z, R


@kernel
def expand(
    g: Array, z: Array, w: Array, R: Array, A: Array, B: Array, C: Array, frame: Array
) -> tuple[Array, Array, Array]:
    """Return the statistic's gradient and Hessian, and λ's Jacobian, along the frame's columns.

    A, B and C are what `EstimatingFunction.derivatives` returns at the weights w = c/z.
    """
    n, m = g.shape
    k = frame.shape[1]
    along = np.dot(B, frame)
    gradient, scaled = np.zeros(k), np.empty((n, k))
    for i in range(n):
        ratio = w[i] / z[i]
        for j in range(k):
            gradient[j] += 2 * w[i] * along[i, j]
            scaled[i, j] = ratio * along[i, j]
    K, tilt = np.dot(A, frame), np.dot(g.T, scaled)
    hessian, loss = np.dot(frame.T, np.dot(C, frame)), np.dot(along.T, scaled)
    for j in range(k):
        for a in range(m):
            K[a, j] -= tilt[a, j]
            for b in range(a):
                K[a, j] -= R[b, a] * K[b, j]
            K[a, j] /= R[a, a]
    gain = np.dot(K.T, K)
    for j in range(k):
        for i in range(k):
            hessian[i, j] = 2 * (hessian[i, j] + gain[i, j] - loss[i, j])
        for a in range(m - 1, -1, -1):
            for b in range(a + 1, m):
                K[a, j] -= R[a, b] * K[b, j]
            K[a, j] /= R[a, a]
    return gradient, hessian, K


@kernel
def eliminate(gradient: Array, hessian: Array) -> tuple[bool, float, float, float, Array, Array]:
    """Minimise a quadratic over all its coordinates but the first.

    Return whether it is convex in them, the fall that this brings, the slope and the curvature that
    remain in the first coordinate, the step, and how the minimum moves with the first coordinate.
    """
    k = len(gradient)
    H, b = hessian.copy(), gradient.copy()
    step, tangent = np.zeros(k), np.zeros(k)
    tangent[0] = 1.0
    fall = 0.0
    for j in range(k - 1, 0, -1):
        if not 1e-14 * abs(hessian[j, j]) < H[j, j] < math.inf:
            return False, 0.0, gradient[0], hessian[0, 0], step, tangent
        fall += b[j] ** 2 / H[j, j] / 2
        for i in range(j):
            share = H[j, i] / H[j, j]
            b[i] -= share * b[j]
            for a in range(i + 1):
                H[i, a] -= share * H[j, a]
    for j in range(1, k):
        step[j] = -b[j]
        for i in range(j):
            step[j] -= H[j, i] * step[i]
            tangent[j] -= H[j, i] * tangent[i]
        step[j] /= H[j, j]
        tangent[j] /= H[j, j]
    return True, fall, b[0], H[0, 0], step, tangent
