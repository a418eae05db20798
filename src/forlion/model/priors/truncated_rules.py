"""Quantiles and Gauss rules of a standard normal variable truncated to an interval."""

import numpy as np
from scipy import special

from forlion.model.interface import Array
from forlion.tolerances import TINY

NEGLIGIBLE_TAIL_SD = (
    8.0  # a bound more standard deviations than this from the mean cuts off a negligible mass
)
_SUPPORT_SD = 10.0  # the density is taken as 0 below exp(-_SUPPORT_SD^2 / 2) of its maximum
# Nodes within this many standard deviations of a bound are pooled; less at high orders.
_POOLING_DISTANCE = 1e-3
_EXTREME_QUANTILE = 1e-12  # the most extreme quantile, which keeps a draw finite and off the bounds


def _in_lower_tail(low: Array, high: Array) -> tuple[np.ndarray, Array, Array]:
    """Whether each interval is mirrored to keep its precision, and Phi at its two ends."""
    mirrored = low > 0
    start, end = np.where(mirrored, -high, low), np.where(mirrored, -low, high)
    return mirrored, special.ndtr(start), special.ndtr(end)


def normal_mass(low: Array, high: Array) -> Array:
    _, start, end = _in_lower_tail(low, high)
    return end - start


def normal_quantile(u: Array, low: Array, high: Array) -> Array:
    mirrored, start, end = _in_lower_tail(low, high)
    u = np.clip(np.where(mirrored, 1 - u, u), _EXTREME_QUANTILE, 1 - _EXTREME_QUANTILE)
    z = special.ndtri(np.clip(start + u * (end - start), 1e-300, 1 - 1e-16))
    return np.clip(np.where(mirrored, -z, z), low, high)


def normal_rule(low: Array, high: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights, each (n, order), for the normal law on each of n intervals.

    A criterion may have a logarithmic singularity at a bound, as that of an Emax model has at
    ed50 = 0, and a Gauss rule in z then converges slowly. So this is the Gauss rule in t, where
    z - bound is proportional to t^2 near each bound, which about squares the error.
    """
    reach = np.hypot(np.clip(0, low, high), _SUPPORT_SD)
    start, end = np.maximum(low, -reach)[:, None], np.minimum(high, reach)[:, None]
    cut_low, cut_high = (low > -reach)[:, None], (high < reach)[:, None]

    def substitution(t: Array) -> tuple[Array, Array]:
        """z, and a multiple of dz/dt, for t in [0, 1]."""
        cases = [cut_low & cut_high, cut_low, cut_high]
        share = np.select(cases, [_smoothstep(t), t**2, t * (2 - t)], t)
        return start + (end - start) * share, np.select(cases, [t * (1 - t), t, 1 - t], 1.0)

    t, weights = special.roots_sh_legendre(3 * order + 100)
    z, slope = substitution(t)
    density = weights * slope * np.exp(((z**2).min(axis=1, keepdims=True) - z**2) / 2)
    nodes, shares = _gauss_rule(t, density, order)
    return _pool_near_ends(substitution(nodes)[0], shares, start, end), shares


def uniform_rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights for the uniform law on [0, 1], substituted as in `normal_rule`."""
    t, weights = special.roots_sh_jacobi(order, 3, 2)  # the weight function is t (1 - t)
    nodes = _pool_near_ends(_smoothstep(t)[None], weights[None], np.zeros((1, 1)), np.ones((1, 1)))
    return nodes[0], weights / weights.sum()


def _pool_near_ends(nodes: Array, weights: Array, start: Array, end: Array) -> Array:
    """Move the nodes very near an end to their geometric mean distance from it.

    That leaves the integral of the log of the distance unchanged. The information at the nearest
    node could otherwise be singular to working precision.
    """
    near = min(_POOLING_DISTANCE, _POOLING_DISTANCE * 50 / nodes.shape[1]) * np.minimum(
        1, (end - start) / 4
    )
    for bound, inward in ((start, 1), (end, -1)):
        distance = np.maximum(inward * (nodes - bound), TINY)
        close = np.where(distance < near, weights, 0)
        total = np.maximum(close.sum(axis=1, keepdims=True), TINY)
        mean = np.exp((close * np.log(distance)).sum(axis=1, keepdims=True) / total)
        nodes = np.where(close > TINY, bound + inward * mean, nodes)
    return nodes


def _smoothstep(t: Array) -> Array:
    return t**2 * (3 - 2 * t)


def _gauss_rule(t: Array, masses: Array, order: int) -> tuple[Array, Array]:
    """The Gauss rule of each row of `masses`, a discrete measure on the points t.

    The Stieltjes procedure gives the recurrence of its orthonormal polynomials (Gautschi 2004,
    section 2.2.3), and the Jacobi matrix's eigenvalues are the nodes (Golub and Welsch 1969).
    """
    jacobi = np.zeros((len(masses), order + 1, order + 1))
    current = np.sqrt(masses / masses.sum(axis=1, keepdims=True))
    previous, norm = np.zeros_like(current), np.zeros(len(masses))
    for k in range(order):
        jacobi[:, k, k] = current**2 @ t
        following = (t - jacobi[:, k, k, None]) * current - norm[:, None] * previous
        jacobi[:, k + 1, k] = norm = np.linalg.norm(following, axis=1)
        previous, current = current, following / norm[:, None]
    nodes, vectors = np.linalg.eigh(jacobi[:, :order, :order], UPLO="L")
    return nodes, vectors[:, 0] ** 2
