"""The compiled steps of a tabu search (Glover 1989), whose moves are Fedorov's exchanges.

Each step makes the best feasible move that is not tabu, even at a loss. For a few steps after it,
the point that lost runs may not gain any, and the point that gained runs may not lose any. With a
patience of 0 nothing is tabu and only gains are accepted, which is Fedorov's algorithm.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import SUPPORT_PENALTY
from forlion.exact.exchange.updates import (
    Moves,
    Products,
    inner_kernel,
    loop_kernel,
    ratios,
    update,
)
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows
from forlion.tolerances import TINY

MAX_MOVES_PER_SOURCE = 28  # Enough for counts up to 2^50.
_MOVE_SIZE_BASE = 4  # A move takes all the runs at a point, or a power of this number.
_MIN_GAIN = 1e-10  # A smaller gain may be rounding.
_MIN_PROGRESS = 1e-7  # A smaller gain renews no patience, or rounding could sustain a cycle.
_MAX_DRIFT = 1e4  # Once the updates may have magnified rounding this much, F is factorised again.

# Why `advance` returns: the search is over, it took the steps asked for, the products must be
# computed anew, or the caller must choose the move.
ENDED, PAUSED, STALE, NEEDS_MOVE = range(4)

STATE = np.dtype(
    [
        ("whole_points", np.bool_),  # whether the runs at a point only move all together
        ("patience", float),  # steps without a better design; 0 stops at a local maximum
        ("target", float),  # a value at which to stop
        ("power", float),  # the ratios are those of Phi to this power
        ("updatable", np.bool_),  # whether the products can be updated after a move
        ("step", np.intp),
        ("first", np.intp),  # the next source, when they are taken in batches
        ("settings", np.intp),  # the number of distinct settings in use
        ("idle", float),  # steps since the best design was found
        ("drift", float),  # the growth of rounding errors since F was factorised
        ("value", float),
        ("best_value", float),
        ("best_merit", float),
        ("rows", np.intp),  # of moves listed
        ("row", np.intp),  # the row of the chosen move, or -1
        ("j", np.intp),  # the candidate to which it adds runs
        ("predicted", float),  # the value after it
    ],
    align=True,
)


class TabuState(NamedTuple):
    """A design on the candidates, what it leaves of each resource, and the tabu list."""

    counts: Array
    best: Array  # the counts of the best design met
    setting_of: Index  # candidates with one setting share a number
    used: Array  # the runs at each of those numbers
    cell: Index  # candidates that use the same resources share a column of `use`
    reach: Index  # (cells, 2): the range of candidates in which each lies
    use: Array
    fee: Array
    total: Array
    slack: Array
    caps: tuple[float, float]  # on the runs at a setting, and at a candidate
    tabu: Index  # until [0, j], candidate j gives up no run, and until [1, j] it gets none
    freed: Array  # workspace for `_list_moves`: the runs and resources that each pattern frees
    bounds: Array  # likewise: the least and most runs to add, by cell, at an old or a new setting

    @classmethod
    def of(cls, limits: Limits, x: Array, counts: Array, patterns: int) -> "TabuState":
        use, size = limits.use(x), len(x)
        first, cell = np.zeros(1, np.intp), np.zeros(size, np.intp)
        if (use != use[:, :1]).any():
            first, cell = distinct_rows(use.T)
        reach = np.column_stack([first, first])
        np.maximum.at(reach[:, 1], cell, np.arange(1, size + 1))
        return cls(
            counts=counts,
            best=np.empty(size),
            setting_of=limits.settings_of(x) if x.shape[1] > limits.factors else np.arange(size),
            used=np.empty(size),
            cell=cell,
            reach=reach,
            use=use[:, first].copy(),
            fee=limits.fee,
            total=limits.total,
            slack=np.empty(len(use)),
            caps=(limits.cap, limits.row_cap),
            tabu=np.zeros((2, size), np.intp),
            freed=np.empty((patterns, 2)),
            bounds=np.empty((2 * len(first), 2)),
        )


@inner_kernel
def _list_moves(tabu_state: TabuState, state: Any, moves: Moves, room: int) -> int:
    """List up to `room` rows of feasible moves, each adding as many runs as the limits allow.

    Returns the number of candidates that were visited as sources.
    """
    counts, _, setting_of, used, cell, reach, use, fee, _, slack, caps, tabu, freed, bounds = (
        tabu_state
    )
    cap, row_cap = caps
    size, first, step, rows, patterns, fees = len(counts), state.first, state.step, 0, 0, False
    for q in range(len(fee)):
        fees |= fee[q] != 0
    passed = 0
    while passed < size and rows + MAX_MOVES_PER_SOURCE <= room:
        i, passed = first + passed - size * (first + passed >= size), passed + 1
        if counts[i] == 0 or tabu[0, i] > step:
            continue
        amount = counts[i]
        while True:
            # Moves that free the same resources allow the same runs.
            emptied, m = fees and used[setting_of[i]] == amount, patterns - 1
            while m >= 0 and (freed[m, 0] != amount or freed[m, 1] != 2 * cell[i] + emptied):
                m -= 1
            if m < 0:
                m, low, high = patterns, size, 0
                for k in range(0, 2 * len(reach), 2 - fees):
                    least, most = 1.0, cap
                    for q in range(len(fee)):
                        left = slack[q] + amount * use[q, cell[i]] + fee[q] * (emptied - k % 2)
                        need = use[q, k // 2]
                        if need < 0:
                            least = max(least, np.ceil(left / need))
                        elif left < need:
                            most = 0.0
                            break
                        elif need > 0:
                            most = min(most, np.floor(left / need))
                    bounds[k, 0], bounds[k, 1] = least, most
                    if least <= most:
                        low, high = min(low, reach[k // 2, 0]), max(high, reach[k // 2, 1])
                if not (amount or high):
                    break
                added, low = moves.added[m], min(low, high)
                for j in range(size):
                    added[j] = 0.0
                for j in range(np.uintp(low), np.uintp(high)):
                    there = used[np.uintp(setting_of[j])]
                    kind = np.uintp(2 * cell[j] + (fees & (there == 0)))
                    most = min(bounds[kind, 1], cap - there, row_cap - counts[j])
                    added[j] = most if (most >= bounds[kind, 0]) & (tabu[1, j] <= step) else 0.0
                moves.span[m, 0], moves.span[m, 1] = low, high
                freed[m, 0], freed[m, 1], patterns = amount, 2 * cell[i] + emptied, patterns + 1
            moves.source[rows], moves.taken[rows], moves.pattern[rows] = i, amount, m
            rows += 1
            if state.whole_points:
                break
            if amount > 1:
                power = 1.0
                while power * _MOVE_SIZE_BASE < amount:
                    power *= _MOVE_SIZE_BASE
                amount = power
            elif amount and moves.source[0] == i:
                amount = 0.0  # spend what a budget has left
            else:
                break
    state.rows, state.first = rows, (first + passed) % size
    return passed


@inner_kernel
def _recount(tabu_state: TabuState, state: Any) -> None:
    counts, used, slack = tabu_state.counts, tabu_state.used, tabu_state.slack
    state.settings = 0
    for j in range(len(counts)):
        used[j] = 0.0
    for q in range(len(slack)):
        slack[q] = 0.0
    for j in range(len(counts)):
        if counts[j]:
            state.settings += used[tabu_state.setting_of[j]] == 0
            used[tabu_state.setting_of[j]] += counts[j]
            for q in range(len(slack)):
                slack[q] += tabu_state.use[q, tabu_state.cell[j]] * counts[j]
    for q in range(len(slack)):
        slack[q] = tabu_state.total[q] - slack[q] - tabu_state.fee[q] * state.settings


@loop_kernel
def perturb(tabu_state: TabuState, state: Any, moves: Moves, draws: Array) -> None:
    """A random move for each pair of uniform `draws`, of the least runs that may move."""
    counts = tabu_state.counts
    for turn in range(len(draws)):
        _recount(tabu_state, state)
        state.first = _random_positive(counts, len(counts), draws[turn, 0])
        _list_moves(tabu_state, state, moves, np.intp(MAX_MOVES_PER_SOURCE))
        row = state.rows - 1 - (moves.taken[state.rows - 1] == 0)
        i, added = moves.source[row], moves.added[moves.pattern[row]]
        j = _random_positive(added, i, draws[turn, 1])
        if j >= 0:
            counts[i] -= moves.taken[row]
            counts[j] += added[j]


@inner_kernel
def _random_positive(amounts: Array, other: int, draw: float) -> int:
    """A random index of a positive amount, other than `other`, or -1 if there is none."""
    indices = 0
    for j in range(len(amounts)):
        indices += (amounts[j] > 0) & (j != other)
    left = int(draw * indices)
    for j in range(len(amounts)):
        left -= (amounts[j] > 0) & (j != other)
        if left < 0:
            return j
    return -1


@partial(inner_kernel, inline="always")
def _choose_move(products: Products, moves: Moves, state: Any, out: Array) -> None:
    """Record the best of the listed moves in `state`, if there is any."""
    moves = Moves(moves.source[: state.rows], moves.taken, moves.pattern, moves.added, moves.span)
    top, found, rest = np.int64(0), out[0], out[-1]
    first = int(np.intp(0))  # for a literal 0, `ratios` would be compiled a second time
    while first < state.rows:
        last, size = ratios(products, moves, first, out)
        for k in range(size * (len(out) - 1)):  # divide by the nuisance parameters' ratio
            found[k] /= max(rest[k], TINY)
        own = np.int64(0)  # positive numbers rank as their bits do, and that loop is vectorised
        for k in range(size):
            own = max(own, np.float64(found[k]).view(np.int64))
        if own > top:
            top, k = own, 0
            while np.float64(found[k]).view(np.int64) != top:
                k += 1
            state.predicted = state.value + np.log(found[k]) / state.power
            for row in range(first, last):
                low, high = moves.span[moves.pattern[row], 0], moves.span[moves.pattern[row], 1]
                if k >= 0:
                    state.row, state.j, k = row, low + k, k - (high - low)
        first = last


@loop_kernel
def advance(
    tabu_state: TabuState,
    state: Any,
    moves: Moves,
    products: Products,
    out: Array,
    tenures: Array,
    most: int,
) -> int:
    """Take up to `most` steps, and return why it stopped.

    If the `products` have no slots, it returns at each step for the caller to choose the move.
    """
    counts, tabu, slot, holder = tabu_state.counts, tabu_state.tabu, products.slot, products.holder
    for _ in range(most):
        if state.row < 0:
            _recount(tabu_state, state)
            merit = state.value - SUPPORT_PENALTY * state.settings
            if merit > state.best_merit + _MIN_GAIN:
                if not state.patience or merit > state.best_merit + _MIN_PROGRESS:
                    state.idle = 0.0
                state.best_merit, state.best_value = merit, state.value
                for j in range(len(counts)):
                    tabu_state.best[j] = counts[j]
            if state.idle >= max(state.patience, 1.0) or state.best_value >= state.target:
                return ENDED
            state.step += 1
            passed = _list_moves(tabu_state, state, moves, len(moves.source))
            state.idle += 1.0 if state.patience else passed / len(counts) + _MIN_GAIN
            if not state.rows:
                continue
            if not len(holder):
                return NEEDS_MOVE
            _choose_move(products, moves, state, out)
            if state.row < 0:
                continue
        row, j, state.row = state.row, state.j, -1
        i, less, more = moves.source[row], moves.taken[row], moves.added[moves.pattern[row], j]
        needed = -SUPPORT_PENALTY if less == counts[i] else _MIN_GAIN
        if not state.predicted > (-np.inf if state.patience else state.value + needed):
            continue
        counts[i] -= less
        counts[j] += more
        if state.patience:
            turn = state.step % len(tenures)
            tabu[0, j], tabu[1, i] = state.step + tenures[turn, 0], state.step + tenures[turn, 1]
        if not state.updatable:
            return STALE
        if len(holder):
            if not counts[i]:
                holder[slot[i]], slot[i] = -1, -1
            for place in range(len(holder)):
                if slot[j] < 0 and holder[place] < 0:
                    slot[j], holder[place] = place, j
        state.value = state.predicted
        state.drift += update(products, i, less, j, more)
        if not state.drift < _MAX_DRIFT or (len(holder) and slot[j] < 0):
            return STALE
    return PAUSED
