"""Lift-one's sweeps from a second-order expansion of log det, while F hardly changes.

With near-duplicate points, lift-one needs many thousands of sweeps. Whiten by the current F, and
write F = I + E and F_i = I + U_i. While E is small,

    log det F = tr E - |E|^2 / 2.

A move then needs only the inner products of the U_i. It costs O(m), instead of O(r p^2) and an
eigenproblem. The moves, their order and the stopping rule remain those of lift-one.
"""

import math

import numpy as np

from forlion.compiled import kernel
from forlion.model.interface import Array, Index

# The expansion's error in d is about |E|^2. Moves depend on differences in d of about the square
# root of a sweep's gain. The expansion is renewed once the error is this share of those.
_EXPANSION_ACCURACY = 1e-3
_KEPT_ROWS = 256  # of inner products; further ones are computed each time


@kernel
def shuffle(order: Index, rng: np.random.Generator) -> None:
    for i in range(len(order) - 1, 0, -1):
        j = int(rng.random() * (i + 1))
        order[i], order[j] = order[j], order[i]


@kernel
def second_order_lift_one(
    z: Array,
    w: Array,
    inverse: Array,
    order: Index,
    sweep: int,
    max_sweeps: int,
    epsilon: float,
    rng: np.random.Generator,
) -> tuple[int, bool]:
    """Continue from `sweep` in place. Returns the last sweep, and whether lift-one converged."""
    m = len(w)
    u_matrices, traces, norms = _deviations(z, inverse)
    rows, slots, filled = np.empty((min(m, _KEPT_ROWS) + 1, m)), np.zeros(m, np.intp), 0
    along, trace, drift = np.zeros(m), 0.0, 0.0  # <U_i, E>, tr E and |E|^2
    while sweep < max_sweeps:
        sweep += 1
        shuffle(order, rng)
        only, best = -1, 0.0
        for i in range(m if sweep % 10 == 0 else 0):
            slope = traces[i] - trace - along[i] + drift
            gain = _step(slope, norms[i] - 2 * along[i] + drift, w[i])[1]
            if gain > best:
                only, best = i, gain
        total, scale = 0.0, 1.0
        for turn in range(m):
            i = order[turn]
            slope, share = traces[i] - trace - along[i] + drift, w[i] * scale
            if (only >= 0 and i != only) or (share == 0 and slope <= 0):
                continue
            u, gain = _step(slope, norms[i] - 2 * along[i] + drift, share)
            slot = slots[i]
            if slot == 0:  # row 0 is scratch
                if filled + 1 < len(rows):
                    slot = slots[i] = filled = filled + 1
                _inner_products(u_matrices, i, rows[slot])
            total, scale = total + gain, scale * (1 - u)
            w[i] = 0.0 if u <= -share / (1 - share) else (share + u * (1 - share)) / scale
            drift = (1 - u) ** 2 * drift + 2 * u * (1 - u) * along[i] + u * u * norms[i]
            trace += u * (traces[i] - trace)
            for j in range(m):
                along[j] += u * (rows[slot, j] - along[j])
        for i in range(m):
            w[i] *= scale
        if only < 0 and drift > _EXPANSION_ACCURACY * math.sqrt(max(total, epsilon)):
            break
        if only < 0 and total < epsilon:
            return sweep, True
    return sweep, False


@kernel
def _step(slope: float, curvature: float, share: float) -> tuple[float, float]:
    """The best u and its gain. The cap binds only where F_i is F, and any u is as good."""
    u = min(max(slope / max(curvature, 1e-12), -share / (1 - share)), 0.5)
    return u, u * (slope - u * curvature / 2)


@kernel
def _inner_products(u_matrices: Array, i: int, out: Array) -> None:
    out.fill(0.0)
    for entry in range(len(u_matrices)):
        own = u_matrices[entry, i]
        for j in range(len(out)):
            out[j] += own * u_matrices[entry, j]


@kernel
def _deviations(z: Array, inverse: Array) -> tuple[Array, Array, Array]:
    """Each U_i as a column that keeps inner products, with its trace and its squared norm."""
    m, r, p = z.shape
    whitener, y = np.zeros((p, p)), np.empty((r, p))
    for s in range(p):  # Cholesky
        for t in range(s + 1):
            rest = inverse[s, t]
            for k in range(t):
                rest -= whitener[s, k] * whitener[t, k]
            whitener[s, t] = math.sqrt(rest) if s == t else rest / whitener[t, t]
    out, traces, norms = np.empty((p * (p + 1) // 2, m)), np.zeros(m), np.zeros(m)
    for i in range(m):
        y.fill(0.0)
        for k in range(r):
            for s in range(p):
                for t in range(s + 1):
                    y[k, t] += z[i, k, s] * whitener[s, t]
        for s in range(p):
            for t in range(s + 1):
                value = -1.0 if s == t else 0.0
                for k in range(r):
                    value += y[k, s] * y[k, t]
                traces[i] += value if s == t else 0.0
                value *= 1.0 if s == t else math.sqrt(2)
                out[s * (s + 1) // 2 + t, i] = value
                norms[i] += value * value
    return out, traces, norms
