"""Compiled low-rank formulas for an exchange. Candidates lie along the last axis of every array.

For information of rank 1, F(x) = f f', let d_ij = f_i' F^-1 f_j. Moving a runs away from x_i and
b runs to x_j multiplies det F by

    (1 - a d_ii) (1 + b d_jj) + a b d_ij^2

(Fedorov 1972). The trace of a covariance C = K' F^-1 K follows likewise from the products through
F^-1 K K' F^-1. After a move, the Sherman-Morrison formula updates the products in one pass, where
computing them anew would take p.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from forlion.compiled import kernel
from forlion.model.interface import Array, Index

_MIN_PIVOT = 1e-13  # A move that makes F singular leaves a rounding error of either sign.

# These loops allocate nothing. Counting references to their arrays would cost more than they do.
loop_kernel = partial(kernel, _nrt=False, no_cfunc_wrapper=True, fastmath={"contract"})
inner_kernel = partial(loop_kernel, no_cpython_wrapper=True)  # only kernels call these


class Moves(NamedTuple):
    """Move (k, j) takes `taken[k]` runs from `source[k]` and adds `added[pattern[k], j]` at j.

    Rows that free the same resources share a pattern, that is, a row of `added`.
    """

    source: Index
    taken: Array
    pattern: Index
    added: Array
    span: Index  # (patterns, 2): the range of candidates outside which a pattern adds nothing

    @classmethod
    def of(cls, source: Index, taken: Array, pattern: Index, added: Array) -> "Moves":
        """With spans that hold every candidate."""
        span = np.zeros((len(added), 2), np.intp)
        span[:, 1] = added.shape[1]
        return cls(source, taken, pattern, added, span)


class Products(NamedTuple):
    """Products of roots through the form F^-1 and, for a trace, through F^-1 K K' F^-1.

    There are S scenarios and M candidates, whose information has rank r.
    """

    columns: Array  # (S, p, r M): each row of all the roots in turn
    forms: Array  # (forms, S, p, p)
    traces: Array  # (S,)
    own: Array  # (forms, S, r, r, M): of each candidate with itself
    cross: Array  # (forms, S, slots, r, r M): of a source with each candidate
    slot: Index  # (M,): of each source, or -1
    holder: Index  # (slots,): the source in each, or -1
    rows: Array  # (forms, 2 r, r M + p): workspace for `update`
    scales: Array  # (2 r,): likewise


@loop_kernel
def ratios(products: Products, moves: Moves, first: int, out: Array) -> tuple[int, int]:
    """By what factor each move multiplies det F, or divides trace C; 0 where there is no move.

    For roots of rank 1. `out` (S, any) takes the span of each row from `first` on, while there is
    room. Returns the next row, and how much was filled.
    """
    own, cross, row, end = products.own, products.cross, first, 0
    while row < len(moves.source):
        i, less, pattern = moves.source[row], moves.taken[row], moves.pattern[row]
        low, high, slot = moves.span[pattern, 0], moves.span[pattern, 1], products.slot[i]
        if end + high - low > out.shape[1]:
            break
        for s in range(len(out)):
            d, between, added = (
                own[0, s, 0, 0, low:],
                cross[0, s, slot, 0, low:],
                moves.added[pattern, low:],
            )
            left, found = 1 - less * own[0, s, 0, 0, i], out[s, end:]
            if len(own) == 1:
                for j in range(high - low):
                    ratio = left + added[j] * (left * d[j] + less * between[j] * between[j])
                    found[j] = max(ratio, _MIN_PIVOT) if added[j] > 0 else 0.0
            else:
                h, mixed = own[1, s, 0, 0, low:], cross[1, s, slot, 0, low:]
                lost, unit = less * own[1, s, 0, 0, i], 1 / products.traces[s]
                for j in range(high - low):
                    more, pull = added[j], less * between[j]
                    ratio = max(left + more * (left * d[j] + pull * between[j]), _MIN_PIVOT)
                    gain = more * (left * h[j] + 2 * pull * mixed[j] - lost * d[j]) - lost
                    ratio /= max(ratio - unit * gain, _MIN_PIVOT * ratio)
                    found[j] = ratio if more > 0 else 0.0
            if less and low <= i < high:
                found[i - low] = 0.0
        row, end = row + 1, end + high - low
    return row, end


@loop_kernel
def ratios_by_rows(products: Products, moves: Moves, gram: Array, out: Array) -> None:
    """The same for any rank r: a move is applied a row of its roots at a time, by elimination.

    `gram` (forms, 2 r + 1, 2 r, M) is the workspace.
    """
    own, cross = products.own, products.cross
    forms, scenarios, r, _, size = own.shape
    scale, fall = gram[0, 2 * r, 0], gram[0, 2 * r, 1]
    for s in range(scenarios):
        for row in range(len(moves.source)):
            i, less, added = moves.source[row], moves.taken[row], moves.added[moves.pattern[row]]
            slot, found, unit = products.slot[i], out[s, row], 1 / products.traces[s]
            for f in range(forms):
                for a in range(r):
                    for b in range(r):
                        between, square = cross[f, s, slot, a, b * size :], own[f, s, a, b]
                        new, both, old = gram[f, a, b], gram[f, r + a, b], gram[f, r + a, r + b]
                        for j in range(size):
                            new[j], both[j] = square[j], between[j]
                        old[:] = square[i]
            for j in range(size):
                found[j], fall[j] = 1.0, 0.0
            for k in range(2 * r):
                d, h = gram[0, k, k], gram[forms - 1, k, k]
                for j in range(size):
                    weight = added[j] if k < r else -less
                    pivot = max(1 + weight * d[j], _MIN_PIVOT)
                    found[j] *= pivot
                    scale[j] = weight / pivot
                    fall[j] += scale[j] * h[j]
                for a in range(k + 1, 2 * r):
                    for b in range(k + 1, a + 1):
                        entry, u, v = gram[0, a, b], gram[0, a, k], gram[0, b, k]
                        for j in range(size):
                            entry[j] -= scale[j] * u[j] * v[j]
                        entry, y, z = gram[-1, a, b], gram[-1, a, k], gram[-1, b, k]
                        for j in range(size * (forms - 1)):
                            rest = y[j] - scale[j] * u[j] * h[j]
                            entry[j] -= scale[j] * (u[j] * z[j] + v[j] * rest)
            for j in range(size):
                ratio = found[j] if forms == 1 else 1 / max(1 - unit * fall[j], _MIN_PIVOT)
                found[j] = ratio if added[j] > 0 else 0.0
            if less:
                found[i] = 0.0


@inner_kernel
def _subtract(target: Array, a: float, u: Array, b: float, v: Array) -> None:
    for c in range(len(target)):
        target[c] -= a * u[c] + b * v[c]


@inner_kernel
def update(products: Products, i: int, taken: float, j: int, added: float) -> float:
    """Update the products after a move, and return the factor by which rounding errors may grow.

    Each row u of its roots takes g g' from the first form, and g h' + h g' from the second, where
    g and h follow from the forms' products with u.
    """
    columns, forms, _, own, cross, slot, holder, rows, scales = products
    count, scenarios, r, _, size = own.shape
    p, width, rise, fall = forms.shape[2], r * size, 1.0, 1.0
    for s in range(scenarios):
        for f in range(count):
            for k in range(2 * r):
                u, row = k % r * size + (j if k < r else i), rows[f, k]
                for c in range(len(row)):
                    row[c] = 0.0
                for a in range(p):
                    for b in range(p):
                        row[width + b] += columns[s, a, u] * forms[f, s, a, b]
                for a in range(0, p, 2):
                    b = min(a + 1, p - 1)
                    first, second = -row[width + a], -row[width + b] * (b - a)
                    _subtract(row[:width], first, columns[s, a], second, columns[s, b])
                if k < r and slot[j] >= 0:
                    kept = cross[f, s, slot[j], k]
                    for c in range(width):
                        kept[c] = row[c]
        for k in range(2 * r):
            u, weight = (k * size + j, added) if k < r else ((k - r) * size + i, -taken)
            g, h = rows[0, k], rows[-1, k]
            pivot = max(1 + weight * g[u], _MIN_PIVOT)
            rise, fall, scale = max(rise, pivot), min(fall, pivot), weight / pivot
            for f in range(1, count):
                products.traces[s] -= scale * h[u]
                _subtract(rows[f, k], scale * h[u] / 2, g, 0.0, g)
            for later in range(k + 1, 2 * r):
                u = later % r * size + (j if later < r else i)
                for f in range(count):
                    _subtract(rows[f, later], scale * g[u], rows[f, k], f * scale * h[u], g)
            scales[k] = scale
        for f in range(count):
            for k in range(0, 2 * r, 2 - f):  # two terms at a time: g v' and h w'
                g, h, v, w = rows[0, k], rows[f, k + 1 - f], rows[f, k], rows[0, k + 1 - f]
                first, second = scales[k], scales[k + 1 - f]
                for a in range(p):
                    u = width + a
                    _subtract(forms[f, s, a], first * g[u], v[width:], second * h[u], w[width:])
                for a in range(r):
                    for place in range(len(holder)):
                        if holder[place] >= 0:
                            u = a * size + holder[place]
                            _subtract(cross[f, s, place, a], first * g[u], v, second * h[u], w)
                    for b in range(r):
                        square, ga, ha = own[f, s, a, b], g[a * size :], h[a * size :]
                        vb, wb = v[b * size :], w[b * size :]
                        for c in range(size):
                            square[c] -= first * ga[c] * vb[c] + second * ha[c] * wb[c]
    return max(rise / fall, (count - 1) * max(rise, 1 / fall) ** 2)  # pivots enter a trace twice
