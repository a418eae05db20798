"""A walk over a pool of candidates: it sets the compiled steps going, and serves them."""

import math
from dataclasses import dataclass

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange import steps
from forlion.exact.exchange.gains import Gains
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactObjective, ExactPlan
from forlion.exact.exchange.updates import Moves
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows, keys_of

_PRODUCTS = 1_000_000  # held at once; with more, the sources take turns
_TURNS = 10  # and a turn is then so much shorter, since any good move will do
_AT_ONCE = 500  # moves that are valued together, within the nearest cache
_STRIDE = 5e-3  # work between looks at the clock
_FOR_GOOD = 2**62
_NO_TENURES = np.zeros((1, 2), np.intp)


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
    def of(cls, exact_objective: ExactObjective, x: Array) -> "Pool":
        x = x[np.sort(distinct_rows(x)[0])]
        return cls(x, exact_objective.model.roots(x))

    def places(self, x: Array) -> Index:
        """Of these settings, or -1."""
        return np.array([self._index.get(key, -1) for key in keys_of(x).tolist()])

    def holding(self, exact_objective: ExactObjective, x: Array) -> "Pool":
        """With these distinct settings too."""
        if not len(new := x[self.places(x) < 0]):
            return self
        return Pool(
            np.concatenate([self.x, new]),
            np.concatenate([self.roots, exact_objective.model.roots(new)]),
        )


def _tenures(held: int, size: int, rng: np.random.Generator) -> Index:
    """For each step in turn: how long a gained run is kept, and how long a lost one stays lost.

    Some problems want the first to be long and some the second, so spells of each take turns.
    """
    spells = np.array([(1, 2 + min(0.6 * held, size // 3)), (2 + 0.3 * held, 2)])
    drawn = rng.random((2, min(2 * held, 100), 2)) * spells[:, None]
    return drawn[:: 1 if rng.random() < 0.5 else -1].astype(np.intp).reshape(-1, 2) + 2


class Walk:
    """From a plan that keeps to the limits. Only the plan's `mobile` settings give up runs."""

    def __init__(
        self,
        exact_objective: ExactObjective,
        limits: Limits,
        pool: Pool,
        plan: ExactPlan,
        effort: Effort,
        mobile: Index | None = None,
    ) -> None:
        self.exact_objective, self.limits, self.effort = exact_objective, limits, effort
        self.pool, self._pool = pool, pool.holding(exact_objective, plan.x)
        self.x, roots, places = self._pool.x, self._pool.roots, self._pool.places(plan.x)
        size, scenarios = len(self.x), len(exact_objective.objective.estimands.shares)
        self.counts = np.bincount(places, plan.counts, size)
        self._gains = Gains(exact_objective.objective, roots, self.counts, exact_objective.steady)
        self._products = size * roots.shape[1] ** 2 // scenarios
        sources, rows = (
            len(places if mobile is None else mobile),
            min(_PRODUCTS // self._products, 1000),
        )
        # Otherwise NumPy finds each step's move, and its arithmetic outweighs the calls.
        self._compiled = self._gains.simple and self._gains.rank == 1 and rows >= sources
        rows = max(rows if rows >= sources else rows // _TURNS, 1) + steps.LONGEST_LADDER
        source, menu = np.zeros((2, rows), np.intp)
        self._moves = Moves.of(source, np.zeros(rows), menu, np.empty((rows, size)))
        self._tabu_state = steps.TabuState.of(limits, self.x, self.counts, rows)
        if mobile is not None:
            self._tabu_state.tabu[0, np.delete(places, mobile)] = _FOR_GOOD
        self._state = np.zeros(1, steps.STATE)[0]
        self._state["power"], self._state["simple"] = self._gains.power, self._gains.simple
        self._out = np.empty((self._gains.layers, max(_AT_ONCE, size) * self._compiled))
        effort.spend(50, 4 * roots.size)

    def restart(self, plan: ExactPlan) -> bool:
        """Stand at this plan, if its settings are among the candidates."""
        if (places := self._pool.places(plan.x)).min() < 0:
            return False
        self.counts[:] = np.bincount(places, plan.counts, len(self.counts))
        return True

    def shake(self, moves: int, rng: np.random.Generator, whole: bool) -> None:
        """Random moves, of `whole` settings or of single runs."""
        self._state["whole"] = whole
        steps.shake(self._tabu_state, self._state, self._moves, rng.random((moves, 2)))
        self.effort.spend(5, 5 * moves * len(self.counts))

    def _refresh(self) -> None:
        gains, free = self._gains, self._tabu_state.tabu[0] < _FOR_GOOD
        gains.refresh((self.counts * free).nonzero()[0] if self._slots else None)
        self._state["value"], self._state["drift"] = gains.value, 0.0
        if gains.simple:  # otherwise the cost of a step holds this
            p = gains.roots.shape[2]
            self.effort.spend(30, self._products * p * gains.passes * (1 + p / 50))

    def _offered(self) -> Moves:
        rows, (source, taken, menu, added, _) = self._state["rows"], self._moves
        return Moves.of(source[:rows], taken[:rows], menu[:rows], added[:rows])

    def _begin(self, patience: int, enough: float, whole: bool, slots: bool) -> None:
        self._slots, self._tabu_state.best[:], state = slots, self.counts, self._state
        self._refresh()
        state["whole"], state["patience"], state["enough"] = whole, patience, enough
        state["best_value"], state["best_merit"] = self._gains.value, -math.inf
        state["row"], state["idle"] = -1, 0.0

    def _advance(self, tenures: Index, most: int) -> int:
        products = self._gains.products
        return steps.advance(
            self._tabu_state, self._state, self._moves, products, self._out, tenures, most
        )

    def climb(
        self, patience: int, rng: np.random.Generator, enough: float = math.inf, whole: bool = False
    ) -> ExactPlan:
        """The best plan met before `patience` steps bring no better; with 0, the nearest summit.

        The walk then stands at that plan. With `whole`, a setting's runs move only all together.
        """
        state, gains, effort = self._state, self._gains, self.effort
        held, p = int(np.count_nonzero(self.counts)), gains.roots.shape[2]
        tenures = _tenures(held, len(self.counts), rng) if patience else _NO_TENURES
        self._begin(patience, enough, whole, self._compiled)
        effort.spend(15)
        step = 1e-6 + 5e-10 * self._products * gains.passes * (held * gains.rank + p)
        why = steps.PAUSED
        while why != steps.ENDED:
            if why == steps.STALE:
                self._refresh()
            elif why == steps.ASKING:
                state["row"], state["j"], value = gains.best(self._offered())
                state["foreseen"] = value - gains.value + float(state["value"])
                calls, each = gains.cost
                effort.spend(calls, self._products * (each * state["rows"] + p / 2))
            if effort.monitor.expired:
                state["enough"] = -math.inf
            elif effort.exhausted:
                state["patience"] = min(patience, 2)
            clock, why = int(state["clock"]), self._advance(tenures, int(_STRIDE / step) + 2)
            effort.spent += self._compiled * step * (int(state["clock"]) - clock)
        if patience:
            self._tabu_state.tabu[:] = 0
        self.counts[:] = self._tabu_state.best
        kept = self.counts.nonzero()[0]
        return ExactPlan(self.x[kept], self.counts[kept], float(state["best_value"]))

    def merged(self) -> ExactPlan | None:
        """The best plan with one setting's runs all moved to another's."""
        found = []
        self._tabu_state.tabu[1, self.counts == 0] = _FOR_GOOD
        self._begin(0, math.inf, whole=True, slots=False)
        while self._advance(_NO_TENURES, len(self.counts)) == steps.ASKING:
            moves = self._offered()
            row, j, value = self._gains.best(moves)
            found.append((value, moves.source[row], j, moves.added[moves.menu[row], j]))
        self.effort.spend(100, 3 * self._products * len(self.counts))
        value, i, j, more = max(found)
        if value == -math.inf:
            return None
        counts = self.counts.copy()
        counts[i], counts[j] = 0, counts[j] + more
        return self.exact_objective.plan(self.x, counts)
