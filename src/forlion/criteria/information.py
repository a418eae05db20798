"""Factorisations of the Fisher information F = sum_i w_i R_i' R_i of a design.

R_i is a root of the information of support point i. F itself is never formed, since that would
square the condition number. The stacked rows sqrt(w_i) R_i are factorised instead, which gives log
det F and a whitener W with W' F W = I.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from forlion.errors import SingularError
from forlion.model.interface import Array
from forlion.tolerances import HUGE, TINY

_DEPENDENCE_COEFFICIENT = 1e-6  # a larger coefficient involves a parameter in a dependence
# F counts as singular once collinearity inflates a standard error by this factor. The test is
# free of units, unlike the size of the determinant.
_SINGULAR_INFLATION = 1e12
_UNIT_ROUNDOFF = 2e-16  # the rounding of one operation, which the inflation multiplies
_CANCELLATION = 1e-8  # a difference below this share of its terms may be 0 but for rounding
_RANK_TOLERANCE = 1e-11  # a smaller singular value, relative to the greatest, counts as 0


class Information(NamedTuple):
    log_det: float
    whitener: Array  # W with W' F W = I, so that F^-1 = W W'
    noise: float  # the approximate relative rounding error of d


@cache
def _upper(p: int) -> Array:
    return np.triu(np.ones((p, p)))


def factorise(roots: Array, weights: Array) -> Information:
    """Factorise F by QR of the stacked roots. Raises `SingularError`."""
    return _factorise((roots * np.sqrt(weights)[:, None, None]).reshape(-1, roots.shape[2]))


def _factorise(stack: Array) -> Information:
    p = stack.shape[1]
    scale = np.maximum.reduce(np.abs(stack), axis=0, initial=0.0)
    sizes = scale.tolist()
    if len(stack) >= p and min(sizes) > 1 / HUGE and math.isfinite(sum(sizes)):
        triangle = lapack.dgeqrf(stack / scale)[0][:p] * _upper(p)
        inverse, failed = lapack.dtrtri(triangle)
        if not failed and (inflation := lapack.dlange("M", inverse)) < _SINGULAR_INFLATION:
            log_det = 2 * math.fsum(map(math.log, (np.abs(triangle.diagonal()) * scale).tolist()))
            return Information(log_det, inverse / scale[:, None], _UNIT_ROUNDOFF * inflation)
    raise SingularError("the information matrix is singular")


class Informations(NamedTuple):
    """One `Information` a scenario. A singular one has a `log_det` of -inf, and W = I."""

    log_det: Array  # (S,)
    whitener: Array  # (S, p, p)
    noise: float


def stacked(roots: Array, weights: Array, scenarios: int) -> Array:
    """A root (S, rows, p) of each scenario's F, from the support points' roots (n, S r, p)."""
    n, _, p = roots.shape
    stack = roots * np.sqrt(weights)[:, None, None]
    if scenarios == 1:
        return stack.reshape(1, -1, p)
    return stack.reshape(n, scenarios, -1, p).swapaxes(0, 1).reshape(scenarios, -1, p)


def factorise_each(stack: Array, over_a_prior: bool = True) -> Informations:
    """Factorise each scenario's F, from its root in `stack` (S, rows, p).

    Modified Gram-Schmidt, vectorised over the scenarios, is quicker than a loop over LAPACK.
    `over_a_prior` says that the matrices belong to one design. At the extremes of a wide prior, its
    points may differ in information by many orders of magnitude without making F singular, so
    matrices that fail here are tried again by `factorise_graded`.
    """
    scenarios, m, p = stack.shape
    if scenarios == 1:
        try:
            log_det, whitener, noise = _factorise(stack[0])
        except SingularError:
            log_det, whitener, noise = -math.inf, np.eye(p), 0.0
        return Informations(np.array([log_det]), whitener[None], noise)
    columns = np.zeros((p, m + p, scenarios))
    columns[:, :m] = stack.T
    scale = np.abs(columns[:, :m]).max(axis=1, initial=0.0)
    columns[:, m:] = np.eye(p)[:, :, None]
    with np.errstate(all="ignore"):
        columns[:, :m] /= scale[:, None]
        log_det = np.log(scale).sum(axis=0)
        for j, column in enumerate(columns):
            length = np.sqrt(np.einsum("ms,ms->s", column[:m], column[:m]))
            column /= length
            log_det += np.log(length)
            later = columns[j + 1 :]
            later -= np.einsum("ms,kms->ks", column[:m], later[:, :m])[:, None] * column
        inflation = np.abs(columns[:, m:]).max(axis=(0, 1))
        regular = (inflation < _SINGULAR_INFLATION) & (scale.min(axis=0) > 1 / HUGE)
        whitener = np.ascontiguousarray((columns[:, m:] / scale).T)
    whitener[~regular] = np.eye(p)
    noise = _UNIT_ROUNDOFF * inflation.max(initial=0.0, where=regular)
    found = Informations(np.where(regular, 2 * log_det, -np.inf), whitener, noise)
    if over_a_prior and not regular.all():
        found.log_det[~regular], whitener[~regular] = factorise_graded(stack[~regular])
    return found


def factorise_graded(stack: Array) -> tuple[Array, Array]:
    """log det F and a whitener of each F, for roots whose rows differ greatly in size.

    Gaussian elimination with complete pivoting gives root = L D U, with L and U well conditioned
    and the sizes in the diagonal D (Demmel et al. 1999). Each entry's cancellation is judged
    against its own terms, so the rank does not depend on the scale of any row or column.
    A singular F gets a log det of -inf and the identity.
    """
    scenarios, m, p = stack.shape
    each, log_det = np.arange(scenarios), np.zeros(scenarios)
    lower, inverse = np.zeros((scenarios, m, p)), np.zeros((scenarios, p, p))
    basis = np.tile(np.eye(p), (scenarios, 1, 1))  # the column operations so far
    with np.errstate(all="ignore"):
        remainder, terms = stack.copy(), np.abs(stack)
        for j in range(p if m else 0):
            row, column = np.divmod(np.abs(remainder).reshape(scenarios, -1).argmax(axis=1), p)
            pivot = remainder[each, row, column][:, None]
            log_det += np.where(np.abs(pivot) > 1 / HUGE, 2 * np.log(np.abs(pivot)), np.nan)[:, 0]
            lower[:, :, j] = remainder[each, :, column] / pivot
            inverse[:, :, j] = basis[each, :, column] / pivot
            pivot_row = remainder[each, row][:, None]
            terms += np.abs(lower[:, :, j, None]) * terms[each, row][:, None]
            remainder -= lower[:, :, j, None] * pivot_row
            basis -= inverse[:, :, j, None] * pivot_row
            remainder[np.abs(remainder) <= _CANCELLATION * terms] = 0.0
        regular = np.isfinite(log_det) & np.isfinite(inverse).all(axis=(1, 2)) & (m >= p)
    whitener, log_det[~regular] = np.tile(np.eye(p), (scenarios, 1, 1)), -np.inf
    if regular.any():
        triangle = shortest_root(lower[regular])
        log_det[regular] += 2 * np.linalg.slogdet(triangle)[1]
        whitener[regular] = inverse[regular] @ np.linalg.inv(triangle)
    return log_det, whitener


def shortest_root(stack: Array) -> Array:
    """The triangular root of stack' stack, for one matrix or many."""
    return np.asarray(np.linalg.qr(stack, mode="r"))


def transformed(roots: Array, matrices: Array) -> Array:
    """Multiply each scenario's rows of `roots` (..., S r, p) by its matrix in (S, p, c)."""
    scenarios, p, c = matrices.shape
    if scenarios == 1:
        return roots.reshape(-1, p).dot(matrices[0]).reshape(*roots.shape[:-1], c)
    r = roots.shape[-2] // scenarios
    product = roots.reshape(-1, scenarios, r, p).swapaxes(0, 1).reshape(scenarios, -1, p) @ matrices
    return product.reshape(scenarios, -1, r, c).swapaxes(0, 1).reshape(*roots.shape[:-1], c)


def filled(stack: Array) -> tuple[Array, Array, np.ndarray]:
    """A square root of each F, made nonsingular by adding information on its null space.

    Returns the roots, their inverses, and a mask of the inverses' columns that span the null space.
    """
    scenarios, m, p = stack.shape
    scale = np.abs(stack).max(axis=1, keepdims=True)
    scale = np.where(scale > 1 / HUGE, scale, 1.0)
    square = np.concatenate([stack / scale, np.zeros((scenarios, max(p - m, 0), p))], axis=1)
    _, values, axes = np.linalg.svd(square, full_matrices=False)
    lacking = values <= _RANK_TOLERANCE * values[:, :1]
    values = np.where(lacking, 1.0, values)[:, :, None]
    return values * axes * scale, (axes / values / scale).swapaxes(1, 2), lacking


def is_singular(roots: Array, scenarios: int = 1) -> bool:
    """Whether every design on these points is singular, in at least one scenario."""
    stack = stacked(roots, np.ones(len(roots)), scenarios)
    return not np.isfinite(factorise_each(stack).log_det).all()


def spanning(roots: Array) -> np.ndarray:
    """The indices of at most p points, chosen greedily for volume by QR with column pivoting."""
    n, r, p = roots.shape
    rows = roots.reshape(n * r, p)
    scale = np.maximum(np.abs(rows.T, order="C").max(axis=1), TINY)
    pivots = lapack.dgeqp3((rows / scale).T, overwrite_a=True)[1]
    return np.array(sorted({(row - 1) // r for row in pivots[:p].tolist()}), dtype=np.intp)


def dependent_columns(roots: Array) -> np.ndarray:
    """The parameters that take part in the weakest linear dependence among the roots' columns."""
    rows = roots.reshape(-1, roots.shape[2])
    scale = np.abs(rows).max(axis=0)
    if scale.min() <= 1 / HUGE:
        return np.flatnonzero(scale <= 1 / HUGE)
    _, values, vectors = np.linalg.svd(np.linalg.qr(rows / scale, mode="r"))
    rank = min(np.sum(values > _RANK_TOLERANCE * values[0]), rows.shape[1] - 1)
    return np.flatnonzero(np.abs(vectors[rank:]).max(axis=0) > _DEPENDENCE_COEFFICIENT)
