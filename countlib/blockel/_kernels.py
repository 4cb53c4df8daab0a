"""Sums over blocks of m times that start every d times, compiled."""

import numpy as np

from countlib.core.compiled import kernel
from countlib.core.options import Array


@kernel
def block_means(X: Array, s: Array, m: int, d: int) -> Array:
    """Average the rows s_t x_t over each block, in time that does not depend on m.

    Cut time into stretches of m. A block is the tail of one stretch and the head of the next, so
    nothing is ever subtracted, and one huge row cannot spoil the blocks that lie after it.
    """
    n, p = X.shape
    q = (n - m) // d + 1
    means, tails, head = np.empty((q, p)), np.zeros((m + 1, p)), np.empty(p)
    i = 0
    while i < q:
        first = i * d
        for k in range(m - 1, -1, -1):
            for j in range(p):
                tails[k, j] = tails[k + 1, j] + s[first + k] * X[first + k, j]
        head[:] = 0.0
        t = first + m
        while i < q and i * d < first + m:
            while t < i * d + m:
                for j in range(p):
                    head[j] += s[t] * X[t, j]
                t += 1
            for j in range(p):
                means[i, j] = (tails[i * d - first, j] + head[j]) / m
            i += 1
    return means


@kernel
def spread(weights: Array, n: int, m: int, d: int) -> Array:
    """Give each of n times 1/m of the weight of every block that holds it."""
    starts = np.zeros((n + m - 1, 1))
    for i in range(len(weights)):
        starts[m - 1 + i * d, 0] = weights[i]
    return block_means(starts, np.ones(len(starts)), m, 1).reshape(n)


@kernel
def score_derivatives(
    y: Array, X: Array, mu: Array, sigma2: float, m: int, d: int, weights: Array, lam: Array
) -> tuple[Array, Array, Array]:
    """Differentiate the block means of x (y − μ)/(1 + σ²μ), as an `EstimatingFunction` must."""
    n, p = X.shape
    v, tilt = spread(weights, n, m, d), np.dot(X, lam)
    first, second = np.empty((n, p)), np.empty((n, p))
    for t in range(n):
        damping = 1 / (1 + sigma2 * mu[t])
        slope = -mu[t] * damping * (1 + sigma2 * y[t]) * damping
        tilt[t] *= slope
        a, b = v[t] * slope, v[t] * tilt[t] * (2 * damping - 1)
        for j in range(p):
            first[t, j], second[t, j] = a * X[t, j], b * X[t, j]
    return np.dot(X.T, first), block_means(X, tilt, m, d), np.dot(X.T, second)


@kernel
def binned_products(Z: Array, edges: Array) -> Array:
    """Return Z'Z for the rows between each pair of edges."""
    products = np.empty((len(edges) - 1, Z.shape[1], Z.shape[1]))
    for k in range(len(products)):
        rows = Z[int(edges[k]) : int(edges[k + 1])]
        products[k] = np.dot(rows.T, rows)
    return products


@kernel
def block_moments(b: Array, G: Array, H: Array, acf: Array, m: int, d: int) -> tuple[Array, float]:
    """Sum C_i, and tr(C_i²) + tr(C_i)², where C_i is the covariance of a block's Σ b_t r_t.

    The residuals r have the covariance R − GH' − HG', where R has the autocorrelations `acf`. The
    window slides one time at a step, and each time's terms are added on entry and removed on exit.
    """
    n, r = b.shape
    p = G.shape[1]
    own, bG, bH = np.zeros((r, r)), np.zeros((r, p)), np.zeros((r, p))
    total, near, squares = np.zeros((r, r)), np.empty(r), 0.0
    for end in range(n):
        for sign in (-1, 1):
            t = end if sign > 0 else end - m
            if t < 0:
                continue
            for a in range(r):
                value = b[t, a] / 2
                for h in range(1, min(m, end + 1, len(acf))):
                    value += acf[h] * b[t - sign * h, a]
                near[a] = value
            for a in range(r):
                signed = sign * b[t, a]
                for c in range(r):
                    own[a, c] += signed * near[c]
                for j in range(p):
                    bG[a, j] += signed * G[t, j]
                    bH[a, j] += signed * H[t, j]
        if end < m - 1 or (end - m + 1) % d:
            continue
        trace = 0.0
        for a in range(r):
            for c in range(r):
                value = own[a, c] + own[c, a]
                for j in range(p):
                    value -= bG[a, j] * bH[c, j] + bH[a, j] * bG[c, j]
                total[a, c] += value
                squares += value**2
                trace += value if a == c else 0.0
        squares += trace**2
    return total, squares
