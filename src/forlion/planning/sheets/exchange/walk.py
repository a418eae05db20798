"""A tabu search over a pool of candidates (Glover 1989), whose moves are Fedorov's exchanges.

Each step takes the best move that the limits allow, even for a loss. A setting that lost a run
gets none back for a few steps, and one that gained a run keeps it.
"""

import math
from dataclasses import dataclass

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.model.interface import Array, Index
from forlion.planning.sheets.exchange import kernels
from forlion.planning.sheets.exchange.gains import Gains
from forlion.planning.sheets.exchange.limits import Limits, distinct_rows, keys_of
from forlion.planning.sheets.exchange.worth import SETTING_PRICE, Plan, Worth

_PRODUCTS = 1_000_000  # held at once; with more, the sources take turns
_TURNS = 10  # and a turn is then so much shorter, since any good move will do
_GAIN = 1e-10  # a smaller one may be rounding
_FOR_GOOD = 2**62


@dataclass
class Effort:
    """Work is counted, in about seconds of one core, so that a seed always gives the same sheet."""

    monitor: Monitor
    spent: float = 0.0
    allowed: float = math.inf

    @property
    def exhausted(self) -> bool:
        return self.spent > self.allowed

    def spend(self, calls: float, numbers: float = 0.0) -> None:
        """So many calls of NumPy, and so many numbers passed over."""
        self.spent += 2e-6 * calls + 1e-9 * numbers


class Pool:
    """Distinct candidates, with their roots."""

    def __init__(self, x: Array, roots: Array) -> None:
        self.x, self.roots = x, roots
        self._index = dict(zip(keys_of(x).tolist(), range(len(x))))

    @classmethod
    def of(cls, worth: Worth, x: Array) -> "Pool":
        x = x[np.sort(distinct_rows(x)[0])]
        return cls(x, worth.model.roots(x))

    def holding(self, worth: Worth, plan: Plan) -> tuple[Array, Array, Index]:
        """The settings and roots, with the plan's own added, and where those are."""
        places = np.array([self._index.get(key, -1) for key in keys_of(plan.x).tolist()])
        if not (new := places < 0).any():
            return self.x, self.roots, places
        places[new] = len(self.x) + np.arange(new.sum())
        roots = np.concatenate([self.roots, worth.model.roots(plan.x[new])])
        return np.concatenate([self.x, plan.x[new]]), roots, places


class Walk:
    """From a plan that keeps to the limits. Only the plan's `mobile` settings give up runs."""

    def __init__(
        self,
        worth: Worth,
        limits: Limits,
        pool: Pool,
        plan: Plan,
        effort: Effort,
        mobile: slice | Index = slice(None),
    ) -> None:
        self.worth, self.limits, self.effort = worth, limits, effort
        self.x, self._roots, places = pool.holding(worth, plan)
        size, scenarios = len(self.x), len(worth.objective.goal.shares)
        self.counts = np.bincount(places, plan.counts, size)
        grouped = self.x.shape[1] > limits.factors
        self._same = limits.settings_of(self.x) if grouped else np.arange(size)
        use = limits.use(self.x)
        first, self._cell = np.zeros(1, np.intp), np.zeros(size, np.intp)
        if (use != use[:, :1]).any():
            first, self._cell = distinct_rows(use.T)
        self._use, self._fee, self._total = use[:, first].copy(), limits.fee, limits.total
        self._recount()
        self._tabu, self._clock, self._first = np.zeros((2, size), np.intp), 0, 0
        self._tabu[0, places] = _FOR_GOOD
        self._tabu[0, places[mobile]] = 0
        self._products = size * self._roots.shape[1] ** 2 // scenarios
        rows = min(_PRODUCTS // self._products, 1000)
        rows = max(rows if rows >= len(places[mobile]) else rows // _TURNS, 1)
        rows += kernels.LONGEST_LADDER
        self._source, self._taken = np.zeros(rows, np.intp), np.zeros(rows)
        self._added = np.empty((rows, size))
        effort.spend(150, 4 * self._roots.size)

    def _recount(self) -> None:
        self._used = np.bincount(self._same, self.counts, len(self.counts))
        self._settings = np.count_nonzero(self._used)
        spent = self._use @ np.bincount(self._cell, self.counts, self._use.shape[1])
        self._slack = self._total - spent - self._fee * self._settings

    def _offers(self, whole: bool, rows: int | None = None) -> tuple[Index, Array, Array, int]:
        rows, passed = kernels.offer(
            self.counts,
            self._used,
            self._same,
            self._cell,
            self._use,
            self._fee,
            self._slack,
            self.limits.cap,
            self._tabu,
            self._clock,
            self._first,
            whole,
            self._source[:rows],
            self._taken,
            self._added,
        )
        self._first = (self._first + passed) % len(self.counts)
        return self._source[:rows], self._taken[:rows], self._added[:rows], passed

    def _book(self, i: int, taken: float, j: int, added: float) -> None:
        """Of a move that the counts already show."""
        used, a, b = self._used, self._same[i], self._same[j]
        opened = int(used[b] == 0) - int(used[a] == taken)
        used[a] -= taken
        used[b] += added
        self._settings += opened
        if taken != added or self._cell[i] != self._cell[j]:
            self._recount()
        elif opened:
            self._slack -= opened * self._fee

    def shake(self, moves: int, rng: np.random.Generator, whole: bool) -> None:
        """Random moves, of `whole` settings or of single runs."""
        for _ in range(moves):
            held = np.flatnonzero(self.counts)
            self._first = int(held[rng.integers(len(held))])
            source, taken, added, _ = self._offers(whole, kernels.LONGEST_LADDER)
            row = np.count_nonzero(taken) - 1
            if len(options := np.flatnonzero(added[row])):
                j = options[rng.integers(len(options))]
                self.counts[source[row]] -= taken[row]
                self.counts[j] += added[row, j]
                self._book(source[row], taken[row], j, added[row, j])
        self.effort.spend(8 * moves, 5 * moves * len(self.counts))

    def _gains(self) -> Gains:
        return Gains(self.worth.objective, self._roots, self.counts, self.worth.steady)

    def plan(self) -> Plan:
        return self.worth.plan(self.x, self.counts)

    def climb(
        self, patience: int, rng: np.random.Generator, enough: float = math.inf, whole: bool = False
    ) -> Plan:
        """The best plan met before `patience` steps bring no better; with 0, the nearest summit.

        The walk then stands at that plan. With `whole`, a setting's runs move only all together.
        """
        gains, size = self._gains(), len(self.counts)
        best, merit = self.counts.copy(), gains.value - SETTING_PRICE * self._settings
        value, idle, p = gains.value, 0.0, self._roots.shape[2]
        held = int(np.count_nonzero(self.counts))
        # No one length of tabu suits all problems, so each walk draws its own.
        closed = 4 + min(int(held * rng.uniform(0.25, 0.65)), size // 4)
        tenures = rng.integers([1, 2], [3 + held // 4, closed], (64, 2)).tolist()
        calls, each = gains.cost
        while idle < (patience or 1) and value < enough and not self.effort.monitor.expired:
            if patience and idle > 1 and self.effort.exhausted:
                break
            self._clock += 1
            source, taken, added, passed = self._offers(whole)
            idle += 1 if patience else passed / size + _GAIN
            if not len(source):
                continue
            row, j, foreseen = gains.best(source, taken, added)
            self.effort.spend(calls, self._products * (each * len(source) + p / 2))
            if foreseen == -math.inf or not (patience or foreseen > gains.value - SETTING_PRICE):
                continue
            i, less, more = source[row], taken[row], added[row, j]
            if not patience and foreseen < gains.value + _GAIN and less < self.counts[i]:
                continue
            gains.move(i, less, j, more, foreseen)
            self._book(i, less, j, more)
            if patience:
                kept, closed = tenures[self._clock % 64]
                self._tabu[0, j], self._tabu[1, i] = self._clock + kept + 1, self._clock + closed
            if (now := gains.value - SETTING_PRICE * self._settings) > merit + _GAIN:
                best, merit, value, idle = self.counts.copy(), now, gains.value, 0.0
        if patience:
            self.counts[:], self._tabu[:] = best, 0
            self._recount()
        return Plan(self.x[best > 0], best[best > 0], value)

    def merged(self) -> Plan | None:
        """The best plan with one setting's runs all moved to another's."""
        gains, found = self._gains(), []
        left = len(self.counts)
        while left > 0:
            source, taken, added, passed = self._offers(True)
            added *= self._used[self._same] > 0
            row, j, value = gains.best(source, taken, added)
            found.append((value, source[row], j, added[row, j]))
            left -= passed
        self.effort.spend(100, 3 * self._products * len(self.counts))
        value, i, j, more = max(found)
        if value == -math.inf:
            return None
        counts = self.counts.copy()
        counts[i], counts[j] = 0, counts[j] + more
        return self.worth.plan(self.x, counts)
