"""The quadratic model of any criterion around a design.

Phi is homogeneous, so near the design p log Phi is a constant minus |sum_i w_i residual_i|^2 / 2,
where a setting's residual is affine in its whitened information G_i. For criterion D it is
G_i - 2 I.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from forlion.model.interface import Array, Index
from forlion.optimality.information import shortest_root, transformed
from forlion.optimality.sensitivity import Sensitivity

_IDLE = 1e-14  # a scenario with a smaller share in the gradient bends nothing
_LONG = 400  # vectors longer than this, and than their number, are worth shortening


@cache
def triangle(p: int) -> tuple[Index, Index, Array, Index]:
    """An upper triangle's rows and columns, how often each entry occurs, and the diagonal ones."""
    rows, columns = np.triu_indices(p)
    return rows, columns, np.where(rows == columns, 1.0, 2.0), np.flatnonzero(rows == columns)


def products(first: Array, second: Array) -> Array:
    """The upper triangle of first' second, for stacks (..., r, p)."""
    p = first.shape[-1]
    rows, columns = triangle(p)[:2]
    if first.shape[-2] == 1:
        return first[..., 0, :].take(rows, -1) * second[..., 0, :].take(columns, -1)
    square = first.swapaxes(-1, -2) @ second
    return square.reshape(*square.shape[:-2], p * p).take(rows * p + columns, -1)


def _is_long(count: int, size: int) -> bool:
    return size > max(1.3 * count, _LONG)


def _with_inner_products(gram: Array) -> Array:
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


class Quadratic:
    def __init__(self, sensitivity: Sensitivity) -> None:
        self.sensitivity, appraisal, p = sensitivity, sensitivity.appraisal, sensitivity.p
        rows, columns, count, self._diagonal = triangle(p)
        shares = sensitivity.shares
        every = len(shares) == 1 or shares.min() > _IDLE
        self._active = slice(None) if every else np.flatnonzero(shares > _IDLE)
        self._shares, curvature = shares[self._active], appraisal.curvature[self._active]
        self._metric, self._stiffness = np.sqrt(count * self._shares[:, None]), 1.0
        if appraisal.axes is not None:
            self._metric = self._metric * np.sqrt(p * curvature[:, rows, columns])
            self._stiffness = math.sqrt(curvature[0].trace())
        self._kinks = None
        if appraisal.kinks is not None:
            kinks = appraisal.kinks[self._active][:, :, rows, columns] * count
            kinks = shortest_root(kinks) if kinks.shape[1] > len(rows) else kinks
            self._kinks = kinks * np.sqrt(p * self._shares)[:, None, None]

    def whitened(self, roots: Array) -> Array:
        """Of shape (n, S, r, p)."""
        whitener = self.sensitivity.whitener
        z = transformed(roots, whitener)
        if len(whitener) == 1:
            return z[:, None]
        z = z.reshape(*z.shape[:-2], len(whitener), z.shape[-2] // len(whitener), z.shape[-1])
        return z[..., self._active, :, :]

    def around(
        self, roots: Array, owner: Index | None = None, slopes: Array | None = None
    ) -> Array:
        """Short vectors: each setting's residual, then a slope for each of the roots' `slopes`."""
        z = self.whitened(roots)
        if self.sensitivity.appraisal.axes is None and z.shape[3] ** 2 > 2 * _LONG:
            a, b = z, z
            if slopes is not None:
                a, b = np.r_[z, 2 * self.whitened(slopes)], np.r_[z, z[owner]]
            if (short := short_products(a, b, 2.0 * (np.arange(len(a)) < len(z)))) is not None:
                return short
        if slopes is None:
            return shortened(self.residuals(z))
        return shortened(np.concatenate([self.residuals(z), self._slopes(z[owner], slopes)]))

    def residuals(self, z: Array) -> Array:
        entries = products(z, z)
        if (ridge := self.sensitivity.ridge) is not None:
            entries = entries + products(ridge[self._active], ridge[self._active])
        return self._vectors(entries, 2.0)

    def _slopes(self, z: Array, root_slopes: Array) -> Array:
        """Of the residuals, from the slopes (n, S r, p) of the roots."""
        dz = self.whitened(root_slopes)
        return self._vectors(products(dz, z) + products(z, dz), 0.0)

    def _vectors(self, entries: Array, target: float) -> Array:
        """From the triangles (..., S, entries) of whitened information."""
        kinks = None if self._kinks is None else np.einsum("...st,sjt->...sj", entries, self._kinks)
        exponent, lead = self.sensitivity.exponent, entries.shape[:-2]
        if math.isclose(self._stiffness, 1) and (exponent == 0 or len(self._shares) == 1):
            entries[..., self._diagonal] -= target  # what the lines below then come to
        else:
            # The curvature acts on G - g I. What g adds fits into the direction that this frees.
            emphasis = self.sensitivity.appraisal.emphasis[self._active]
            own = np.einsum("...sp,sp->...s", entries[..., self._diagonal], emphasis)
            mean = (own @ self._shares)[..., None]
            joined = mean - target + np.sqrt(exponent + 1) * (own - mean)
            entries[..., self._diagonal] += (joined / self._stiffness - own)[..., None]
        entries *= self._metric
        vectors = entries if kinks is None else np.concatenate([entries, kinks], axis=-1)
        return vectors.reshape(*lead, vectors.shape[-2] * vectors.shape[-1])
