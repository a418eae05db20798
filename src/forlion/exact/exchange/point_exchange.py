"""Point exchange on a finite candidate set (Fedorov 1972), with or without tabu search.

A move takes runs from one support point and gives runs to one candidate. `steps.advance` makes the
moves in compiled code. This module drives it: it factorises the information again when rounding
has built up, chooses the move where no compiled formula applies, and watches the time limit.
"""

import math
from dataclasses import dataclass

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange import steps
from forlion.exact.exchange.gains import ExchangeGains
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactDesign, ExactObjective
from forlion.exact.exchange.updates import Moves
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows, keys_of

_MAX_PRODUCTS = 1_000_000  # Held at once. With more, the sources are taken in batches.
_BATCH_DIVISOR = 10  # Such a batch is this much smaller, since any good move will do.
_MOVES_PER_PASS = 500  # Few enough for their ratios to stay in the processor's first cache.
_WORK_BETWEEN_CHECKS = 5e-3  # Of the time limit.
_FOREVER = 2**62
_NO_TENURES = np.zeros((1, 2), np.intp)


@dataclass
class WorkCounter:
    """Estimated seconds of one core. Counting instead of timing keeps a seed reproducible."""

    monitor: Monitor
    spent: float = 0.0
    allowed: float = math.inf

    @property
    def exhausted(self) -> bool:
        return self.spent > self.allowed

    def allow(self, work: float) -> None:
        """Allow this much more work from now on."""
        self.allowed = self.spent + work

    def spend(self, calls: float, numbers: float = 0.0) -> None:
        """Count this many NumPy calls, and this many array entries processed."""
        self.spent += 2e-6 * calls + 1e-9 * numbers


class CandidateSet:
    """Distinct candidate points, with the roots of their Fisher information."""

    def __init__(self, x: Array, roots: Array) -> None:
        self.x, self.roots = x, roots
        self._index = dict(zip(keys_of(x).tolist(), range(len(x))))

    @classmethod
    def of(cls, exact_objective: ExactObjective, x: Array) -> "CandidateSet":
        x = x[np.sort(distinct_rows(x)[0])]
        return cls(x, exact_objective.model.roots(x))

    def indices(self, x: Array) -> Index:
        """The index of each of these points, or -1 if it is not a candidate."""
        return np.array([self._index.get(key, -1) for key in keys_of(x).tolist()])

    def including(self, exact_objective: ExactObjective, x: Array) -> "CandidateSet":
        """The set with these distinct points added."""
        if not len(new := x[self.indices(x) < 0]):
            return self
        return CandidateSet(
            np.concatenate([self.x, new]),
            np.concatenate([self.roots, exact_objective.model.roots(new)]),
        )


def _tenures(support_size: int, size: int, rng: np.random.Generator) -> Index:
    """Tabu tenures by step: how long a point that gains may not lose, and the reverse.

    Some problems need the first to be long and some the second, so the two phases alternate.
    """
    phases = np.array([(1, 2 + min(0.6 * support_size, size // 3)), (2 + 0.3 * support_size, 2)])
    drawn = rng.random((2, min(2 * support_size, 100), 2)) * phases[:, None]
    return drawn[:: 1 if rng.random() < 0.5 else -1].astype(np.intp).reshape(-1, 2) + 2


class PointExchange:
    """The state of an exchange from a feasible design.

    If `sources` is given, only those support points give up runs.
    """

    def __init__(
        self,
        exact_objective: ExactObjective,
        limits: Limits,
        candidates: CandidateSet,
        design: ExactDesign,
        work: WorkCounter,
        sources: Index | None = None,
    ) -> None:
        self.exact_objective, self.limits, self.work = exact_objective, limits, work
        self.candidates, self._with_support = (
            candidates,
            candidates.including(exact_objective, design.x),
        )
        self.x, roots, indices = (
            self._with_support.x,
            self._with_support.roots,
            self._with_support.indices(design.x),
        )
        size, scenarios = len(self.x), len(exact_objective.objective.estimands.shares)
        self.counts = np.bincount(indices, design.counts, size)
        self._gains = ExchangeGains(
            exact_objective.objective, roots, self.counts, exact_objective.constant_nuisance
        )
        self._products = size * roots.shape[1] ** 2 // scenarios
        n_sources = len(indices if sources is None else sources)
        rows = min(_MAX_PRODUCTS // self._products, 1000)
        # The compiled step needs rank 1, and the products of all the sources at once. Otherwise
        # NumPy chooses each move, and its arithmetic then outweighs the cost of its calls.
        self._compiled = self._gains.updatable and self._gains.rank == 1 and rows >= n_sources
        rows = (
            max(rows if rows >= n_sources else rows // _BATCH_DIVISOR, 1)
            + steps.MAX_MOVES_PER_SOURCE
        )
        source, pattern = np.zeros((2, rows), np.intp)
        self._moves = Moves.of(source, np.zeros(rows), pattern, np.empty((rows, size)))
        self._tabu_state = steps.TabuState.of(limits, self.x, self.counts, rows)
        if sources is not None:
            self._tabu_state.tabu[0, np.delete(indices, sources)] = _FOREVER
        self._state = np.zeros(1, steps.STATE)[0]
        self._state["power"], self._state["updatable"] = self._gains.power, self._gains.updatable
        self._out = np.empty((self._gains.layers, max(_MOVES_PER_PASS, size) * self._compiled))
        work.spend(50, 4 * roots.size)

    def restart(self, design: ExactDesign) -> bool:
        """Move to this design if its support lies among the candidates, and say whether it does."""
        if (indices := self._with_support.indices(design.x)).min() < 0:
            return False
        self.counts[:] = np.bincount(indices, design.counts, len(self.counts))
        return True

    def perturb(self, moves: int, rng: np.random.Generator, whole_points: bool) -> None:
        """Make random feasible moves, of single runs or of all the runs at a point."""
        self._state["whole_points"] = whole_points
        steps.perturb(self._tabu_state, self._state, self._moves, rng.random((moves, 2)))
        self.work.spend(5, 5 * moves * len(self.counts))

    def _refresh(self) -> None:
        gains, free = self._gains, self._tabu_state.tabu[0] < _FOREVER
        gains.refresh((self.counts * free).nonzero()[0] if self._slots else None)
        self._state["value"], self._state["drift"] = gains.value, 0.0
        if gains.updatable:  # otherwise `gains.cost` includes this
            p = gains.roots.shape[2]
            self.work.spend(30, self._products * p * gains.passes * (1 + p / 50))

    def _listed_moves(self) -> Moves:
        rows, (source, taken, pattern, added, _) = self._state["rows"], self._moves
        return Moves.of(source[:rows], taken[:rows], pattern[:rows], added[:rows])

    def _begin(self, patience: int, target: float, whole_points: bool, slots: bool) -> None:
        self._slots, self._tabu_state.best[:], state = slots, self.counts, self._state
        self._refresh()
        state["whole_points"], state["patience"], state["target"] = whole_points, patience, target
        state["best_value"], state["best_merit"] = self._gains.value, -math.inf
        state["row"], state["idle"] = -1, 0.0

    def _advance(self, tenures: Index, most: int) -> int:
        products = self._gains.products
        return steps.advance(
            self._tabu_state, self._state, self._moves, products, self._out, tenures, most
        )

    def ascend(self, target: float = math.inf) -> ExactDesign:
        """Make the best move until none gains, or until the log value reaches `target`."""
        return self._run(0, _NO_TENURES, target, whole_points=False)

    def tabu_search(
        self,
        patience: int,
        rng: np.random.Generator,
        target: float = math.inf,
        whole_points: bool = False,
    ) -> ExactDesign:
        """Move to the best design met before `patience` steps in a row bring no better.

        With `whole_points`, the runs at a point only move all together.
        """
        if not patience:
            return self._run(0, _NO_TENURES, target, whole_points)
        tenures = _tenures(int(np.count_nonzero(self.counts)), len(self.counts), rng)
        design = self._run(patience, tenures, target, whole_points)
        self._tabu_state.tabu[:] = 0
        return design

    def _run(self, patience: int, tenures: Index, target: float, whole_points: bool) -> ExactDesign:
        state, gains, work = self._state, self._gains, self.work
        support_size, p = int(np.count_nonzero(self.counts)), gains.roots.shape[2]
        self._begin(patience, target, whole_points, self._compiled)
        work.spend(15)
        step_work = 1e-6 + 5e-10 * self._products * gains.passes * (support_size * gains.rank + p)
        status = steps.PAUSED
        while status != steps.ENDED:
            if status == steps.STALE:
                self._refresh()
            elif status == steps.NEEDS_MOVE:
                self._choose_move()
            if work.monitor.expired:
                state["target"] = -math.inf
            elif work.exhausted:
                state["patience"] = min(patience, 2)
            first = int(state["step"])
            status = self._advance(tenures, int(_WORK_BETWEEN_CHECKS / step_work) + 2)
            work.spent += self._compiled * step_work * (int(state["step"]) - first)
        self.counts[:] = self._tabu_state.best
        kept = self.counts.nonzero()[0]
        return ExactDesign(self.x[kept], self.counts[kept], float(state["best_value"]))

    def _choose_move(self) -> None:
        """Choose among the listed moves with NumPy, where the compiled step cannot."""
        state, gains = self._state, self._gains
        state["row"], state["j"], value = gains.best(self._listed_moves())
        state["predicted"] = value - gains.value + float(state["value"])
        calls, passes = gains.cost
        self.work.spend(calls, self._products * (passes * state["rows"] + gains.roots.shape[2] / 2))

    def merged(self) -> ExactDesign | None:
        """The best design that moves all the runs of one support point to another, if any."""
        found = []
        self._tabu_state.tabu[1, self.counts == 0] = _FOREVER
        self._begin(0, math.inf, whole_points=True, slots=False)
        while self._advance(_NO_TENURES, len(self.counts)) == steps.NEEDS_MOVE:
            moves = self._listed_moves()
            row, j, value = self._gains.best(moves)
            found.append((value, moves.source[row], j, moves.added[moves.pattern[row], j]))
        self.work.spend(100, 3 * self._products * len(self.counts))
        value, i, j, more = max(found)
        if value == -math.inf:
            return None
        counts = self.counts.copy()
        counts[i], counts[j] = 0, counts[j] + more
        return self.exact_objective.design(self.x, counts)
