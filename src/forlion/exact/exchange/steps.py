"""The compiled steps of a tabu search (Glover 1989), whose moves are Fedorov's exchanges.

Each step takes the best move that the limits allow, even for a loss. A setting that lost a run
gets none back for a few steps, and one that gained a run keeps it.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import SETTING_PRICE
from forlion.exact.exchange.updates import Moves, Products, inner, lean, ratios, update
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows
from forlion.tolerances import TINY

LONGEST_LADDER = 28  # rows of one source, for counts up to 2^50
_LADDER = 4  # a move takes all of a setting's runs, or a power of this
_GAIN = 1e-10  # a smaller one may be rounding
_PROGRESS = 1e-7  # a smaller one renews no patience, or rounding could keep a cycle going
_DRIFT = 1e4  # pivots magnify the rounding of updates; past this sum of them, factorise again

ENDED, PAUSED, STALE, ASKING = range(4)  # why `advance` returns

STATE = np.dtype(
    [
        ("whole", np.bool_),  # whether a setting's runs move only all together
        ("patience", float),  # steps without a better plan, or 0 to stop at the nearest summit
        ("enough", float),  # a value at which to stop
        ("power", float),  # of Phi, that the ratios follow
        ("simple", np.bool_),  # whether the products can follow a move
        ("clock", np.intp),
        ("first", np.intp),  # the next source, where they take turns
        ("settings", np.intp),
        ("idle", float),
        ("drift", float),
        ("value", float),
        ("best_value", float),
        ("best_merit", float),
        ("rows", np.intp),  # on offer
        ("row", np.intp),  # the move chosen from them, or -1
        ("j", np.intp),
        ("foreseen", float),
    ],
    align=True,
)


class TabuState(NamedTuple):
    """A plan on the candidates, and what it leaves of each resource."""

    counts: Array
    best: Array  # the counts of the best plan met
    same: Index  # candidates with one setting share a number
    used: Array  # the runs at each of those numbers
    cell: Index  # candidates that use the same resources share a column of `use`
    reach: Index  # (cells, 2): the range of candidates in which each lies
    use: Array
    fee: Array
    total: Array
    slack: Array
    cap: float
    tabu: Index  # until [0, j], candidate j gives up no run, and until [1, j] it gets none
    freed: Array  # room for `_offer`: what each menu's moves give up
    bounds: Array  # and the least and most runs to add, by cell and by whether it is a new setting

    @classmethod
    def of(cls, limits: Limits, x: Array, counts: Array, menus: int) -> "TabuState":
        use, size = limits.use(x), len(x)
        first, cell = np.zeros(1, np.intp), np.zeros(size, np.intp)
        if (use != use[:, :1]).any():
            first, cell = distinct_rows(use.T)
        reach = np.column_stack([first, first])
        np.maximum.at(reach[:, 1], cell, np.arange(1, size + 1))
        return cls(
            counts=counts,
            best=np.empty(size),
            same=limits.settings_of(x) if x.shape[1] > limits.factors else np.arange(size),
            used=np.empty(size),
            cell=cell,
            reach=reach,
            use=use[:, first].copy(),
            fee=limits.fee,
            total=limits.total,
            slack=np.empty(len(use)),
            cap=limits.cap,
            tabu=np.zeros((2, size), np.intp),
            freed=np.empty((menus, 2)),
            bounds=np.empty((2 * len(first), 2)),
        )


@inner
def _offer(tabu_state: TabuState, state: Any, moves: Moves, room: int) -> int:
    """Fill in up to `room` rows of moves that the limits allow, each with the most runs it can add.

    Returns the candidates that were passed.
    """
    counts, _, same, used, cell, reach, use, fee, _, slack, cap, tabu, freed, bounds = tabu_state
    size, first, clock, rows, menus, fees = len(counts), state.first, state.clock, 0, 0, False
    for q in range(len(fee)):
        fees |= fee[q] != 0
    passed = 0
    while passed < size and rows + LONGEST_LADDER <= room:
        i, passed = first + passed - size * (first + passed >= size), passed + 1
        if counts[i] == 0 or tabu[0, i] > clock:
            continue
        amount = counts[i]
        while True:
            # Moves that free the same resources allow the same runs.
            emptied, m = fees and used[same[i]] == amount, menus - 1
            while m >= 0 and (freed[m, 0] != amount or freed[m, 1] != 2 * cell[i] + emptied):
                m -= 1
            if m < 0:
                m, low, high = menus, size, 0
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
                    there = used[np.uintp(same[j])]
                    kind = np.uintp(2 * cell[j] + (fees & (there == 0)))
                    most = min(bounds[kind, 1], cap - there)
                    added[j] = most if (most >= bounds[kind, 0]) & (tabu[1, j] <= clock) else 0.0
                moves.span[m, 0], moves.span[m, 1] = low, high
                freed[m, 0], freed[m, 1], menus = amount, 2 * cell[i] + emptied, menus + 1
            moves.source[rows], moves.taken[rows], moves.menu[rows] = i, amount, m
            rows += 1
            if state.whole:
                break
            if amount > 1:
                rung = 1.0
                while rung * _LADDER < amount:
                    rung *= _LADDER
                amount = rung
            elif amount and moves.source[0] == i:
                amount = 0.0  # spend what a budget has left
            else:
                break
    state.rows, state.first = rows, (first + passed) % size
    return passed


@inner
def _recount(tabu_state: TabuState, state: Any) -> None:
    counts, used, slack = tabu_state.counts, tabu_state.used, tabu_state.slack
    state.settings = 0
    for j in range(len(counts)):
        used[j] = 0.0
    for q in range(len(slack)):
        slack[q] = 0.0
    for j in range(len(counts)):
        if counts[j]:
            state.settings += used[tabu_state.same[j]] == 0
            used[tabu_state.same[j]] += counts[j]
            for q in range(len(slack)):
                slack[q] += tabu_state.use[q, tabu_state.cell[j]] * counts[j]
    for q in range(len(slack)):
        slack[q] = tabu_state.total[q] - slack[q] - tabu_state.fee[q] * state.settings


@lean
def shake(tabu_state: TabuState, state: Any, moves: Moves, draws: Array) -> None:
    """A random move for each pair of uniform `draws`, of the least runs that may move."""
    counts = tabu_state.counts
    for turn in range(len(draws)):
        _recount(tabu_state, state)
        state.first = _drawn(counts, len(counts), draws[turn, 0])
        _offer(tabu_state, state, moves, np.intp(LONGEST_LADDER))
        row = state.rows - 1 - (moves.taken[state.rows - 1] == 0)
        i, added = moves.source[row], moves.added[moves.menu[row]]
        j = _drawn(added, i, draws[turn, 1])
        if j >= 0:
            counts[i] -= moves.taken[row]
            counts[j] += added[j]


@inner
def _drawn(amounts: Array, other: int, draw: float) -> int:
    """One of the places above 0 besides `other`, or -1."""
    places = 0
    for j in range(len(amounts)):
        places += (amounts[j] > 0) & (j != other)
    left = int(draw * places)
    for j in range(len(amounts)):
        left -= (amounts[j] > 0) & (j != other)
        if left < 0:
            return j
    return -1


@partial(inner, inline="always")
def _choose(products: Products, moves: Moves, state: Any, out: Array) -> None:
    """The best move on offer, if there is any."""
    moves = Moves(moves.source[: state.rows], moves.taken, moves.menu, moves.added, moves.span)
    top, found, rest = np.int64(0), out[0], out[-1]
    first = int(np.intp(0))  # for a literal 0, `ratios` would be compiled a second time
    while first < state.rows:
        last, size = ratios(products, moves, first, out)
        for k in range(size * (len(out) - 1)):  # over that of the other parameters
            found[k] /= max(rest[k], TINY)
        own = np.int64(0)  # positive numbers rank as their bits do, and that loop is vectorised
        for k in range(size):
            own = max(own, np.float64(found[k]).view(np.int64))
        if own > top:
            top, k = own, 0
            while np.float64(found[k]).view(np.int64) != top:
                k += 1
            state.foreseen = state.value + np.log(found[k]) / state.power
            for row in range(first, last):
                low, high = moves.span[moves.menu[row], 0], moves.span[moves.menu[row], 1]
                if k >= 0:
                    state.row, state.j, k = row, low + k, k - (high - low)
        first = last


@lean
def advance(
    tabu_state: TabuState,
    state: Any,
    moves: Moves,
    products: Products,
    out: Array,
    tenures: Array,
    most: int,
) -> int:
    """Take up to `most` steps.

    Where the `products` have no slots, it stops at each step to ask for the best move on offer.
    """
    counts, tabu, slot, holder = tabu_state.counts, tabu_state.tabu, products.slot, products.holder
    for _ in range(most):
        if state.row < 0:
            _recount(tabu_state, state)
            merit = state.value - SETTING_PRICE * state.settings
            if merit > state.best_merit + _GAIN:
                if not state.patience or merit > state.best_merit + _PROGRESS:
                    state.idle = 0.0
                state.best_merit, state.best_value = merit, state.value
                for j in range(len(counts)):
                    tabu_state.best[j] = counts[j]
            if state.idle >= max(state.patience, 1.0) or state.best_value >= state.enough:
                return ENDED
            state.clock += 1
            passed = _offer(tabu_state, state, moves, len(moves.source))
            state.idle += 1.0 if state.patience else passed / len(counts) + _GAIN
            if not state.rows:
                continue
            if not len(holder):
                return ASKING
            _choose(products, moves, state, out)
            if state.row < 0:
                continue
        row, j, state.row = state.row, state.j, -1
        i, less, more = moves.source[row], moves.taken[row], moves.added[moves.menu[row], j]
        needed = -SETTING_PRICE if less == counts[i] else _GAIN
        if not state.foreseen > (-np.inf if state.patience else state.value + needed):
            continue
        counts[i] -= less
        counts[j] += more
        if state.patience:
            turn = state.clock % len(tenures)
            tabu[0, j], tabu[1, i] = state.clock + tenures[turn, 0], state.clock + tenures[turn, 1]
        if not state.simple:
            return STALE
        if len(holder):
            if not counts[i]:
                holder[slot[i]], slot[i] = -1, -1
            for place in range(len(holder)):
                if slot[j] < 0 and holder[place] < 0:
                    slot[j], holder[place] = place, j
        state.value = state.foreseen
        state.drift += update(products, i, less, j, more)
        if not state.drift < _DRIFT or (len(holder) and slot[j] < 0):
            return STALE
    return PAUSED
