"""The inequalities that turn an upper bound on d into a bound on the efficiency.

Let K hold the targets' derivatives, C = K' F^- K, and B = H'K for any matrix H. The Gauss-Markov
theorem gives trace(H' F H) >= trace(B C^-1 B'), and so

    Phi(F) <= trace(H' F H) / a

with a dual constant a that depends on B alone (Pukelsheim 1993, chapters 6 and 7):

    criterion   Phi                 a                                    by
    D           det C^(-1/k)        k det(B'B)^(1/k)                     the AM-GM inequality
    A, I        1 / trace C         (the sum of B's singular values)^2   Cauchy-Schwarz
    E           1 / lambda_max(C)   trace(B'B)                           C <= lambda_max(C) I

The reversed Hoelder inequality joins the scenarios. Values and dual constants are returned as
intervals of logs, and only their lower ends are valid bounds. NumPy's factorisations supply
candidates, which are then checked: nothing is assumed of them.
"""

import math

import numpy as np

from forlion.model.interface import Array
from forlion.numerics.intervals.functions import exp, log
from forlion.numerics.intervals.interval import Interval


def log_dual_constant(criterion: str, dual: Array, derivatives: Interval) -> Interval:
    """log a in each scenario, for H of shape (S, p, c) and K of shape (S, p, k)."""
    b = Interval(dual).T @ derivatives
    k = b.lo.shape[2]
    if criterion == "D":
        return _log_det_gram(b) / k + _log(Interval(k))
    if criterion == "E":
        return _log_sum_of_squares(b)
    # The sum of the singular values is at least trace(Q'B) / |Q| for any Q.
    left, _, right = np.linalg.svd(_centre(b), full_matrices=False)
    rotation = Interval(left @ right)
    return 2 * _log((rotation * b).sum(axis=2).sum(axis=1)) - _log_max_eigenvalue(rotation)


def log_value(criterion: str, log_floor: Interval, whitened: Interval) -> Interval:
    """log Phi of a design, for T = W'K, where W'FW >= s I and `log_floor` holds log s.

    Then C = K' F^-1 K is at most T'T / s, and Phi falls as C grows.
    """
    if criterion == "D":
        return log_floor - _log_det_gram(whitened) / whitened.lo.shape[2]
    return log_floor - (_log_max_eigenvalue if criterion == "E" else _log_sum_of_squares)(whitened)


def log_min_eigenvalue(gram: Interval) -> Interval:
    """The log of the least eigenvalue of matrices (S, p, p); tight near the identity."""
    return _log(_eigenvalues(gram))


def log_mean(logs: Interval, shares: Interval, exponent: float) -> Interval:
    """The log of a weighted power mean. With exponent minus infinity it is the minimum."""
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
    """log a for a power mean of the Phi_s: the mean of a_s / share_s with conjugate exponent."""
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


def _log_max_eigenvalue(b: Interval) -> Interval:
    """Its upper end is at least the log of the greatest eigenvalue of B'B."""
    b, log_unit = _normalised(b)
    if b.lo.shape[1] < b.lo.shape[2]:
        b = b.T
    axes = Interval(np.linalg.svd(_centre(b), full_matrices=False)[2].swapaxes(1, 2))
    spread = b @ axes
    ratio = _log(_eigenvalues(spread.T @ spread)) - log_min_eigenvalue(axes.T @ axes)
    return ratio + 2 * log_unit


def _log_sum_of_squares(b: Interval) -> Interval:
    b, log_unit = _normalised(b)
    return _log((b**2).sum(axis=2).sum(axis=1)) + 2 * log_unit


def _normalised(b: Interval) -> tuple[Interval, Interval]:
    """B over its greatest entry, so that squares neither overflow nor underflow; and its log."""
    unit = Interval(np.clip(b.size.max(axis=(1, 2)), 1e-300, 1e300))
    return b / unit[:, None, None], _log(unit)


def _eigenvalues(gram: Interval) -> Interval:
    """An interval that holds every eigenvalue of each symmetric matrix, by Gershgorin's theorem."""
    k = gram.lo.shape[1]
    radius = Interval(np.where(np.eye(k), 0.0, gram.size)).sum(axis=2).hi
    discs = gram[:, range(k), range(k)] + Interval(-radius, radius)
    return Interval(discs.lo.min(axis=1), discs.hi.max(axis=1))


def _centre(b: Interval) -> Array:
    return np.nan_to_num(b.ball()[0], posinf=0.0, neginf=0.0)


def _log(value: Interval) -> Interval:
    return value.apply(log)
