"""The quadratic model of any criterion around a design, as a least-squares problem.

Phi is homogeneous, so to second order in the weights w on the simplex,

    p log Phi = constant - |sum_i w_i r_i|^2 / 2.

The residual r_i of point i is affine in its whitened information G_i = V' F(x_i) V. For criterion D
it is G_i - 2 I. For the others it follows from the gradient and Hessian in `Derivatives`. Only
inner products of residuals matter, so long ones are replaced by shorter ones with the same Gram
matrix.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from forlion.criteria.information import shortest_root, transformed
from forlion.model.interface import Array, Index
from forlion.sensitivity.function import Sensitivity

_NEGLIGIBLE_SHARE = 1e-14  # a scenario with a smaller share in the gradient is left out
_MOST_ENTRIES = 40_000_000  # of all residuals together
_MOST_GRAM_VECTORS = 6000  # where `short_products` applies
_LONG_VECTOR = 400  # shortening pays for vectors longer than this, and than their number


class Triangle(NamedTuple):
    """The entries of an upper triangle."""

    rows: Index
    columns: Index
    multiplicity: Array  # how often each occurs in the symmetric matrix
    identity: Array


@cache
def triangle(p: int) -> Triangle:
    rows, columns = np.triu_indices(p)
    return Triangle(rows, columns, 2.0 - (rows == columns), 1.0 * (rows == columns))


def products(a: Array, b: Array) -> Array:
    """The upper triangle of (a' b + b' a) / 2, for stacks (..., r, p)."""
    p = a.shape[-1]
    rows, columns = triangle(p)[:2]
    if a.shape[-2] == 1:
        first, second = a[..., 0, :], b[..., 0, :]
        upper = first.take(rows, -1) * second.take(columns, -1)
        return upper if a is b else (upper + first.take(columns, -1) * second.take(rows, -1)) / 2
    square = a.swapaxes(-1, -2) @ b
    square = square if a is b else (square + square.swapaxes(-1, -2)) / 2
    return square.reshape(*square.shape[:-2], p * p).take(rows * p + columns, -1)


def _is_long(count: int, size: int) -> bool:
    return size > max(1.3 * count, _LONG_VECTOR)


def _with_inner_products(gram: Array) -> Array:
    """Rows with this Gram matrix, by a pivoted Cholesky factorisation."""
    size = np.sqrt(np.abs(gram.diagonal())) + 1e-100
    factor, pivots, rank, _ = lapack.dpstrf(gram / size / size[:, None], lower=True)
    return np.tril(factor)[np.argsort(pivots), :rank] * size[:, None]


def shortened(vectors: Array) -> Array:
    """Vectors with the same inner products, and no more entries than there are vectors."""
    return _with_inner_products(vectors @ vectors.T) if _is_long(*vectors.shape) else vectors


def short_products(first: Array, second: Array, shifts: Array) -> Array | None:
    """Short vectors for the matrices (a b' + b a') / 2 - shift I, if their triangles are long.

    With rows a and b, the inner products follow from those of the rows. So the p^2 / 2 entries,
    which take gigabytes for hundreds of parameters, are never formed.
    """
    n, scenarios, r, p = first.shape
    if scenarios * r > 1 or not _is_long(n, p * (p + 1) // 2):
        return None
    a, b = first[:, 0, 0], second[:, 0, 0]
    across, traces = a @ b.T, np.einsum("np,np->n", a, b)
    gram = ((a @ a.T) * (b @ b.T) + across * across.T) / 2
    gram -= np.outer(shifts, traces - p * shifts) + np.outer(traces, shifts)
    return _with_inner_products(gram)


def most_vectors(sensitivity: Sensitivity) -> int:
    """How many residuals and slopes the model may hold within its limit on memory."""
    scenarios, p = len(sensitivity.shares), sensitivity.p
    by_products = scenarios == 1 and sensitivity.criterion_derivatives.axes is None
    return max(_MOST_ENTRIES // (scenarios * p * (p + 1) // 2), _MOST_GRAM_VECTORS * by_products)


class Quadratic:
    def __init__(self, sensitivity: Sensitivity) -> None:
        self.sensitivity = sensitivity
        derivatives, p = sensitivity.criterion_derivatives, sensitivity.p
        rows, columns, count, self._identity = triangle(p)
        shares = sensitivity.shares
        every = len(shares) == 1 or shares.min() > _NEGLIGIBLE_SHARE
        self._active = slice(None) if every else np.flatnonzero(shares > _NEGLIGIBLE_SHARE)
        self._shares, curvature = shares[self._active], derivatives.curvature[self._active]
        self._metric, self._curvature_norm = np.sqrt(count * self._shares[:, None]), 1.0
        if derivatives.axes is not None:
            self._metric = self._metric * np.sqrt(p * curvature[:, rows, columns])
            self._curvature_norm = math.sqrt(curvature[0].trace())
        self._rank_one_terms = None
        if derivatives.smoothing_terms is not None:
            terms = derivatives.smoothing_terms[self._active][:, :, rows, columns] * count
            terms = shortest_root(terms) if terms.shape[1] > len(rows) else terms
            self._rank_one_terms = terms * np.sqrt(p * self._shares)[:, None, None]

    def whitened(self, roots: Array) -> Array:
        """The whitened roots in the active scenarios, of shape (n, S, r, p)."""
        whitener = self.sensitivity.whitener
        z = transformed(roots, whitener)
        if len(whitener) == 1:
            return z[:, None]
        z = z.reshape(*z.shape[:-2], len(whitener), z.shape[-2] // len(whitener), z.shape[-1])
        return z[..., self._active, :, :]

    def around(
        self, roots: Array, owner: Index | None = None, slopes: Array | None = None
    ) -> Array:
        """Each point's residual as a row, followed by a row for each derivative in `slopes`.

        `slopes[j]` is a directional derivative of the root of point `owner[j]`.
        """
        n, ridge = len(roots), self.sensitivity.ridge
        a = b = self.whitened(roots if slopes is None else np.concatenate([roots, slopes]))
        if owner is not None:
            b = np.concatenate([a[:n], 2 * a.take(owner, axis=0)])
        isotropic = self.sensitivity.criterion_derivatives.axes is None
        if isotropic and a.shape[3] ** 2 > 2 * _LONG_VECTOR:
            short = short_products(a, b, 2.0 * (np.arange(len(a)) < n))
            if short is not None:
                return short
        entries = products(a, b)
        if ridge is not None:
            ridge = ridge[self._active]
            entries[:n] += products(ridge, ridge)
        return shortened(self._vectors(entries, n))

    def _vectors(self, entries: Array, n: int) -> Array:
        """Residuals from the first n upper triangles (any, S, entries), slopes from the rest."""
        terms = self._rank_one_terms
        traces = None if terms is None else np.einsum("nst,sjt->nsj", entries, terms)
        exponent, identity = self.sensitivity.exponent, self._identity
        if math.isclose(self._curvature_norm, 1) and (exponent == 0 or len(self._shares) == 1):
            entries[:n] -= 2 * identity  # the other branch reduces to this
        else:
            # H acts on G - g I, which leaves the direction of I free to carry the term in g.
            gradient = self.sensitivity.criterion_derivatives.gradient_eigenvalues[self._active]
            gradient = gradient.take(triangle(self.sensitivity.p).rows, axis=1) * identity
            joined = own = np.einsum("nst,st->ns", entries, gradient)
            if len(self._shares) > 1:
                mean = own.dot(self._shares)[:, None]
                joined = mean + math.sqrt(exponent + 1) * (own - mean)
            shift = joined / self._curvature_norm - own
            shift[:n] -= 2 / self._curvature_norm
            entries += shift[:, :, None] * identity
        entries *= self._metric
        vectors = entries if traces is None else np.concatenate([entries, traces], axis=-1)
        return vectors.reshape(len(vectors), -1)
