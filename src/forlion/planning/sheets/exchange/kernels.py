"""The three compiled loops of an exchange. Candidates lie along the last axis of every array.

A move takes `taken[row]` runs from the candidate `source[row]`, and gives `added[row, j]` to j.
"""

import numpy as np

from forlion.compiled import kernel
from forlion.model.interface import Array, Index

_LADDER = 4  # a move takes all of a setting's runs, or a power of this
_LEAST_PIVOT = 1e-13  # a move that empties a direction leaves rounding, of either sign
LONGEST_LADDER = 24


@kernel
def offer(
    counts: Array,
    used: Array,
    same: Index,
    cell: Index,
    use: Array,
    fee: Array,
    slack: Array,
    cap: float,
    tabu: Index,
    clock: int,
    first: int,
    whole: bool,
    source: Index,
    taken: Array,
    added: Array,
) -> tuple[int, int]:
    """Fill in the moves that the limits allow, each with the most runs that it can add.

    `used[same[j]]` counts the runs at candidate j's setting. Until `tabu[0, j]` it gives up no
    run, and until `tabu[1, j]` it gets none. Sources are taken from `first` on, while there is
    room. With `whole` they give up all their runs.

    Returns the rows that were filled, and the candidates that were passed.
    """
    size, cells = len(counts), use.shape[1]
    low, high = np.empty(2 * cells), np.empty(2 * cells)
    kind, space = np.empty(size, np.uint32), np.empty(size)
    for j in range(size):
        kind[j] = 2 * cell[j] + (used[same[j]] == 0)
        space[j] = cap - used[same[j]] if tabu[1, j] <= clock else 0.0
    rows, like = 0, (-1, 0.0, False)  # moves that free the same resources allow the same runs
    allowed, possible = np.empty(size), False
    for passed in range(size):
        i = first + passed - size * (first + passed >= size)
        if counts[i] == 0 or tabu[0, i] > clock:
            continue
        if rows + LONGEST_LADDER > len(source):
            return rows, passed
        amount = counts[i]
        while True:
            emptied = used[same[i]] == amount
            if like != (cell[i], amount, emptied):
                like, possible = (cell[i], amount, emptied), False
                for k in range(2 * cells):
                    least, most = 1.0, cap
                    for q in range(len(fee)):
                        room = slack[q] + amount * use[q, cell[i]] + fee[q] * (emptied - k % 2)
                        need = use[q, k // 2]
                        if need > 0:
                            most = min(most, np.floor(room / need))
                        elif need < 0:
                            least = max(least, np.ceil(room / need))
                        elif room < 0:
                            most = 0.0
                    low[k], high[k], possible = least, most, possible or least <= most
                for j in range(size if amount or possible else 0):
                    most = min(high[kind[j]], space[j])
                    allowed[j] = most if most >= low[kind[j]] else 0.0
            if amount or possible:
                for j in range(size):
                    added[rows, j] = allowed[j]
                if amount:
                    added[rows, i] = 0.0
                source[rows], taken[rows] = i, amount
                rows += 1
            if whole:
                break
            if amount > 1:
                rung = 1.0
                while rung * _LADDER < amount:
                    rung *= _LADDER
                amount = rung
            elif amount and source[0] == i:
                amount = 0.0  # spend what a budget has left
            else:
                break
    return rows, size


@kernel
def ratios(own: Array, cross: Array, source: Index, taken: Array, added: Array, out: Array) -> None:
    """By what factor each move multiplies det F, or divides trace C; 0 where there is no move.

    `own` (forms, S, r, r, M) and `cross` (forms, S, rows, r, r, M) hold the products of whitened
    roots, of a candidate with itself and of a source with a candidate. A second form, through the
    whitened K of norm 1, asks for the trace. The move is applied a row at a time, by elimination.
    """
    forms, scenarios, r, _, size = own.shape
    gram, scale, fall = np.empty((forms, 2 * r, 2 * r, size)), np.empty(size), np.empty(size)
    for s in range(scenarios):
        for row in range(len(source)):
            i, less = source[row], taken[row]
            if r == 1 and forms == 1:
                left = 1 - less * own[0, s, 0, 0, i]
                for j in range(size):
                    more, between = added[row, j], cross[0, s, row, 0, 0, j]
                    ratio = left + more * (left * own[0, s, 0, 0, j] + less * between * between)
                    out[s, row, j] = max(ratio, _LEAST_PIVOT) if more > 0 else 0.0
                continue
            for f in range(forms):
                for a in range(r):
                    for b in range(r):
                        for j in range(size):
                            gram[f, a, b, j] = own[f, s, a, b, j]
                            gram[f, r + a, b, j] = cross[f, s, row, a, b, j]
                            gram[f, r + a, r + b, j] = own[f, s, a, b, i]
            for j in range(size):
                out[s, row, j], fall[j] = 1.0, 0.0
            for k in range(2 * r):
                for j in range(size):
                    weight = added[row, j] if k < r else -less
                    pivot = max(1 + weight * gram[0, k, k, j], _LEAST_PIVOT)
                    out[s, row, j] *= pivot
                    scale[j] = weight / pivot
                    fall[j] += scale[j] * gram[forms - 1, k, k, j]
                for a in range(k + 1, 2 * r):
                    for b in range(k + 1, a + 1):
                        for j in range(size):
                            gram[0, a, b, j] -= scale[j] * gram[0, a, k, j] * gram[0, b, k, j]
                        for j in range(size * (forms - 1)):
                            u, v = scale[j] * gram[0, a, k, j], scale[j] * gram[0, b, k, j]
                            gram[1, a, b, j] -= u * gram[1, b, k, j] + v * (
                                gram[1, a, k, j] - u * gram[1, k, k, j]
                            )
            for j in range(size):
                ratio = out[s, row, j] if forms == 1 else 1 / max(1 - fall[j], _LEAST_PIVOT)
                out[s, row, j] = ratio if added[row, j] > 0 else 0.0


@kernel
def update(whitened: Array, own: Array, j: int, weight: float) -> float:
    """Whiten anew, after `weight` runs were added at j. Returns the most extreme pivot.

    `whitened` (S, p, r M + k) holds each row of all the roots in turn, and then any K.
    """
    scenarios, p, width = whitened.shape
    r, size = own.shape[2], own.shape[3]
    along, inner, extreme = np.empty(p), np.empty(width), 1.0
    for s in range(scenarios):
        for row in range(r):
            for c in range(width):
                inner[c] = 0.0
            for k in range(p):
                u = along[k] = whitened[s, k, row * size + j]
                for c in range(width):
                    inner[c] += u * whitened[s, k, c]
            pivot = max(1 + weight * inner[row * size + j], _LEAST_PIVOT)
            extreme = max(extreme, pivot, 1 / pivot)
            for k in range(p):
                u = along[k] * weight / (pivot + np.sqrt(pivot))
                for c in range(width):
                    whitened[s, k, c] -= u * inner[c]
            for a in range(r):
                for b in range(r):
                    first, second = inner[a * size :], inner[b * size :]
                    for c in range(size):
                        own[s, a, b, c] -= weight / pivot * first[c] * second[c]
    return extreme
