"""Lift-one (Yang, Mandal and Majumdar 2016): optimise one weight at a time, rescaling the rest.

A move is F -> (1 - u) F + u F_i, where F_i = R_i' R_i has a root of r rows. With l_k the
eigenvalues of R_i F^-1 R_i', its gain in log det is concave in u:

    (p - r) log(1 - u) + sum_k log(1 + u (l_k - 1)).

"Remark 1" below is that of Huang, Li, Mandal and Yang (2024).
"""

import math

import numpy as np

from forlion.algorithms.steps.second_order_lift_one import second_order_lift_one, shuffle
from forlion.compiled import kernel
from forlion.criteria.information import factorise, is_singular
from forlion.model.interface import Array

_SECOND_ORDER_GAIN = 1e-6  # after a sweep that gains less, `second_order_lift_one` takes over
_SECOND_ORDER_DELAY = 20  # full sweeps before each expansion, so that its set-up is repaid
_MOST_ENTRIES = 20_000_000  # of all points' information, which the expansion holds in memory
_NEARLY_ALL_WEIGHT = 1 - 1e-12  # a greater weight leaves the others too few digits to be scaled


def lift_one(
    roots: Array,
    weights: Array,
    epsilon: float,
    rng: np.random.Generator,
    analytic: bool = True,
    max_sweeps: int = 500_000,
) -> tuple[Array, bool]:
    """New weights, and whether a sweep gained less than `epsilon` within `max_sweeps`.

    `roots` has shape (m, r, p). With `analytic`, a move at r = 1 is taken in closed form.
    Near-duplicate points can need 100,000 sweeps, and a lower limit would leave Fedorov-Wynn with
    twice as many points.
    """
    fits_in_memory = len(roots) * roots.shape[2] ** 2 <= _MOST_ENTRIES
    second_order_gain = _SECOND_ORDER_GAIN if fits_in_memory else 0.0
    # A new point can dwarf all the others' information, and then ruins the updates of F^-1.
    # If so, start again from equal weights.
    for start in (weights, np.ones(len(weights))):
        z = roots @ factorise(roots, start).whitener
        z = np.ascontiguousarray(np.linalg.qr(z).R if z.shape[1] > z.shape[2] else z)
        found = start / start.sum()
        done = _sweeps(z, found, epsilon, max_sweeps, analytic, second_order_gain, rng)
        if not is_singular(roots[found > 0]):
            break
    return found / found.sum(), done


def restarted_lift_one(
    roots: Array,
    starts: list[Array],
    epsilon: float,
    rng: np.random.Generator,
    analytic: bool,
    max_sweeps: int,
) -> Array:
    """The best of the weights that lift-one reaches from each of `starts`."""
    found = [lift_one(roots, start, epsilon, rng, analytic, max_sweeps)[0] for start in starts]
    return max(found, key=lambda weights: factorise(roots, weights).log_det)


@kernel
def _sweeps(
    z: Array,
    w: Array,
    epsilon: float,
    max_sweeps: int,
    analytic: bool,
    second_order_gain: float,
    rng: np.random.Generator,
) -> bool:
    m, r, p = z.shape
    if m == 1:
        return True
    inverse, b, a = np.empty((p, p)), np.empty((r, p)), np.empty((r, r))
    order = np.arange(m)
    sweep = m - m  # a literal 0 would make Numba compile `second_order_lift_one` twice
    next_expansion, slow = _SECOND_ORDER_DELAY, False
    while sweep < max_sweeps:
        _invert(z, w, inverse)  # afresh, so that rounding does not build up
        if slow and sweep >= next_expansion:
            last, done = second_order_lift_one(
                z, w, inverse, order, sweep, max_sweeps, epsilon, rng
            )
            if done:
                return True
            sweep, next_expansion = last, sweep + _SECOND_ORDER_DELAY
            continue
        sweep += 1
        shuffle(order, rng)
        # Every tenth sweep takes only the best single move, which guarantees convergence.
        only, best = -1, 0.0
        for i in range(m if sweep % 10 == 0 else 0):
            gain = _best_move(z[i], inverse, w[i], analytic, b, a)[1] if w[i] < 1 else 0.0
            if gain > best:
                only, best = i, gain
        total, scale = 0.0, 1.0  # the weights are w * scale, so a move costs O(1) in m
        for turn in range(m):
            i = order[turn]
            if only >= 0 and i != only:
                continue
            if w[i] * scale > _NEARLY_ALL_WEIGHT:
                # Remark 1: the others share 1 - z equally. Step onto that line, then lift.
                _share_out(w, i, 1.0)
                total -= _invert(z, w, inverse)
                _share_out(w, i, 0.5)
                total += _invert(z, w, inverse)
                scale = 1.0
            share = w[i] * scale
            u, gain = _best_move(z[i], inverse, share, analytic, b, a)
            if u == 0:
                continue
            total += gain
            if u == 1:
                _share_out(w, i, 1.0)
                scale = 1.0
                _invert(z, w, inverse)
                continue
            scale *= 1 - u
            w[i] = 0.0 if u <= -share / (1 - share) else (share + u * (1 - share)) / scale
            for k in range(r):  # Woodbury, one eigenvector at a time
                factor = u / (1 - u + u * a[k, k])
                for s in range(p):
                    for t in range(p):
                        inverse[s, t] -= factor * b[k, s] * b[k, t]
            for s in range(p):
                for t in range(p):
                    inverse[s, t] /= 1 - u
        for i in range(m):
            w[i] *= scale
        if only < 0:
            if total < epsilon:
                return True
            slow = total < second_order_gain and w.max() < 0.9  # Remark 1 needs the full sweep
    return False


@kernel
def _share_out(w: Array, i: int, share: float) -> None:
    w.fill((1 - share) / (len(w) - 1))
    w[i] = share


@kernel
def _invert(z: Array, w: Array, out: Array) -> float:
    """Write F^-1 to `out`, by Gauss-Jordan elimination, and return log det F."""
    m, r, p = z.shape
    out.fill(0.0)
    for i in range(m):
        for k in range(r if w[i] > 0 else 0):
            for s in range(p):
                for t in range(p):
                    out[s, t] += w[i] * z[i, k, s] * z[i, k, t]
    log_det = 0.0
    for s in range(p):
        pivot = out[s, s]
        log_det += math.log(pivot)
        out[s, s] = 1.0
        for t in range(p):
            out[s, t] /= pivot
        for row in range(p):
            if row != s:
                factor, out[row, s] = out[row, s], 0.0
                for t in range(p):
                    out[row, t] -= factor * out[s, t]
    return log_det


@kernel
def _best_move(
    root: Array, inverse: Array, share: float, analytic: bool, b: Array, a: Array
) -> tuple[float, float]:
    """The best u and its gain. Leaves the l_k in `a`, and Woodbury's vectors in `b`."""
    r, p = root.shape
    d = 0.0
    for k in range(r):
        for s in range(p):
            total = 0.0
            for t in range(p):
                total += inverse[s, t] * root[k, t]
            b[k, s] = total
        for j in range(k + 1):
            total = 0.0
            for s in range(p):
                total += b[k, s] * root[j, s]
            a[k, j] = a[j, k] = total
        d += a[k, k]
    if share == 0 and d <= p:
        return 0.0, 0.0
    _diagonalise(a, b)
    low = -share / (1 - share)
    if analytic and r == 1:
        u = max(low, (d - p) / (p * (d - 1))) if d > 1 else low
    else:
        u = _maximise(a, p, low)
    gain = (p - r) * math.log1p(-u) if p > r else 0.0
    for k in range(r):
        gain += math.log1p(u * (a[k, k] - 1))
    return (u, gain) if gain > 0 else (0.0, 0.0)


@kernel
def _diagonalise(a: Array, b: Array) -> None:
    """Jacobi rotations on the symmetric `a`, applied to the rows of `b` too."""
    r, p = b.shape
    for _ in range(30):
        turned = False
        for i in range(r):
            for j in range(i):
                if abs(a[i, j]) <= 1e-15 * (a[i, i] + a[j, j]):
                    continue
                turned = True
                ratio = (a[j, j] - a[i, i]) / (2 * a[i, j])
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
                c = 1 / math.sqrt(tangent * tangent + 1)
                s = tangent * c
                for k in range(r):
                    a[i, k], a[j, k] = c * a[i, k] - s * a[j, k], s * a[i, k] + c * a[j, k]
                for k in range(r):
                    a[k, i], a[k, j] = c * a[k, i] - s * a[k, j], s * a[k, i] + c * a[k, j]
                for k in range(p):
                    b[i, k], b[j, k] = c * b[i, k] - s * b[j, k], s * b[i, k] + c * b[j, k]
        if not turned:
            return


@kernel
def _slope(a: Array, p: int, u: float) -> tuple[float, float]:
    """The gain's derivative, and minus its second derivative."""
    r = len(a)
    slope = -(p - r) / (1 - u) if p > r else 0.0
    curvature = -slope / (1 - u) if p > r else 0.0
    for k in range(r):
        term = (a[k, k] - 1) / max(1 + u * (a[k, k] - 1), 1e-150)
        slope, curvature = slope + term, curvature + term * term
    return slope, curvature


@kernel
def _maximise(a: Array, p: int, low: float) -> float:
    """The best u in [low, 1], by Newton's method within a shrinking bracket."""
    if _slope(a, p, low)[0] <= 0:
        return low
    if len(a) == p and _slope(a, p, 1.0)[0] >= 0:
        return 1.0
    u, high = 0.0, 1.0
    for _ in range(100):
        slope, curvature = _slope(a, p, u)
        low, high = (u, high) if slope > 0 else (low, u)
        if slope * slope <= 1e-26 * curvature:
            break
        u += slope / curvature
        u = u if low < u < high else (low + high) / 2
    return u
