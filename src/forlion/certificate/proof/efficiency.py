"""From a ceiling on d to a bound on the efficiency.

Let Phi be the criterion of one scenario, and H any matrix. Every F has

    Phi(F) <= trace(H' F H) / worth

where the worth depends on B = H'K alone: it is k det(B'B)^(1/k) for D, the squared sum of B's
singular values for A, and trace(B'B) for E. Hoelder's inequality, reversed, joins the scenarios.
The sum of trace(H' F H) is a mean of d, so no design's criterion exceeds ceiling / worth.

Worths and values are logs, of which only the lower ends count.
NumPy's factorisations supply candidates, which are then checked: nothing is assumed of them.
"""

import math

import numpy as np

from forlion.model.interface import Array
from forlion.numerics.intervals.functions import exp, log
from forlion.numerics.intervals.interval import Interval


def log_dual_constant(criterion: str, dual: Array, derivatives: Interval) -> Interval:
    """For H of shape (S, p, c) and K of shape (S, p, k)."""
    b = Interval(dual).T @ derivatives
    k = b.lo.shape[2]
    if criterion == "D":
        return _log_det_gram(b) / k + _log(Interval(k))
    if criterion == "E":
        return _log_squares(b)
    # The sum of the singular values is at least trace(Q'B) / |Q| for any Q.
    left, _, right = np.linalg.svd(_centre(b), full_matrices=False)
    turn = Interval(left @ right)
    return 2 * _log((turn * b).sum(axis=2).sum(axis=1)) - _log_greatest(turn)


def log_value(criterion: str, shortfall: Interval, whitened: Interval) -> Interval:
    """Phi of a design, for T = W'K, where W'FW is at least `shortfall` times the identity.

    Then C = K' F^-1 K is at most T'T / shortfall, and Phi falls as C grows.
    """
    if criterion == "D":
        return shortfall - _log_det_gram(whitened) / whitened.lo.shape[2]
    return shortfall - (_log_greatest if criterion == "E" else _log_squares)(whitened)


def log_least(gram: Interval) -> Interval:
    """Holds the least eigenvalue of symmetric matrices (S, p, p) near the identity: Gershgorin."""
    return _log(_eigenvalues(gram))


def log_mean(logs: Interval, shares: Interval, exponent: float) -> Interval:
    """The weighted power mean. With exponent minus infinity it is the least."""
    if exponent == -math.inf:
        return Interval(logs.lo.min(), logs.hi.min())
    if exponent == 0:
        return (shares * logs).sum()
    logs = Interval(np.maximum(logs.lo, -1e300)) * exponent
    top = logs.hi.max()
    return (_log((shares * (logs - top).apply(exp)).sum()) + top) / exponent


def log_joint_dual_constant(
    dual_constants: Interval, shares: Interval, exponent: float
) -> Interval:
    """The worth for a power mean of the Phi: a mean with the conjugate exponent."""
    conjugate = {1: -math.inf, 0: 0, -1: 0.5, -math.inf: 1}[exponent]
    return log_mean(dual_constants - _log(shares), shares, conjugate)


def _log_det_gram(b: Interval) -> Interval:
    """log det B'B. A triangular V makes (BV)'(BV) nearly the identity, and has a plain det."""
    k = b.lo.shape[2]
    triangle = np.linalg.qr(_centre(b)).R
    triangle[:, range(k), range(k)] += triangle[:, range(k), range(k)] == 0
    inverse = np.triu(np.linalg.inv(triangle))
    near = b @ Interval(inverse)
    log_det = _log(Interval(np.abs(inverse[:, range(k), range(k)]))).sum(axis=1)
    return k * _log(_eigenvalues(near.T @ near)) - 2 * log_det


def _log_greatest(b: Interval) -> Interval:
    """Its upper end is at least the log of the greatest eigenvalue of B'B."""
    b, log_unit = _unit(b)
    if b.lo.shape[1] < b.lo.shape[2]:
        b = b.T
    axes = Interval(np.linalg.svd(_centre(b), full_matrices=False)[2].swapaxes(1, 2))
    spread = b @ axes
    ratio = _log(_eigenvalues(spread.T @ spread)) - log_least(axes.T @ axes)
    return ratio + 2 * log_unit


def _log_squares(b: Interval) -> Interval:
    b, log_unit = _unit(b)
    return _log((b**2).sum(axis=2).sum(axis=1)) + 2 * log_unit


def _unit(b: Interval) -> tuple[Interval, Interval]:
    """B over its greatest entry, so that squares neither overflow nor underflow; and its log."""
    unit = Interval(np.clip(b.size.max(axis=(1, 2)), 1e-300, 1e300))
    return b / unit[:, None, None], _log(unit)


def _eigenvalues(gram: Interval) -> Interval:
    """Holds them all."""
    k = gram.lo.shape[1]
    radius = Interval(np.where(np.eye(k), 0.0, gram.size)).sum(axis=2).hi
    discs = gram[:, range(k), range(k)] + Interval(-radius, radius)
    return Interval(discs.lo.min(axis=1), discs.hi.max(axis=1))


def _centre(b: Interval) -> Array:
    return np.nan_to_num(b.ball()[0], posinf=0.0, neginf=0.0)


def _log(value: Interval) -> Interval:
    return value.apply(log)
