"""The best approximate design found with at most M settings.

From the optimum, drop one setting at a time. At each size, swap settings for better ones and
solve again. The problem is not convex, so the search is heuristic.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.algorithms.steps.newton.step import polish
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import InputError, SingularError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.planning.sheets.exchange import best_exchanges, search_objective
from forlion.planning.sheets.lattice import Lattice, fewest_settings

_TRIALS = 6  # drops or swaps that are solved in full, of those that rank best
_SHAKES = 12


class FewSettings:
    def __init__(
        self, problem: Problem, optimum: Design, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self.objective = search_objective(problem, optimum)
        problem = self.objective.problem
        self.problem, self.rng, self.monitor = problem, rng, monitor
        self._lattice = Lattice(problem, stepped=False)
        self._pool = self._lattice.pool(optimum.settings, rng)
        self._smallest = fewest_settings(problem, self._pool, rng)
        self.least = len(self._smallest)
        self.full = len(optimum)
        self._found = {self.full: Support.of(self.objective, optimum.settings, optimum.allocation)}
        self._refined = {self.full}

    def best(self, most: int, refine: bool = True) -> Design:
        """With `refine` off, settings are only dropped and not swapped, which is quicker."""
        if most < min(self.least, self.full):
            raise InputError(
                f"{most} settings are too few to estimate every parameter; "
                f"the least is {self.least} settings"
            )
        most = min(most, self.full)
        for size in range(self.full - 1, most - 1, -1):
            if size not in self._found:
                self.monitor.report(f"{size} settings")
                self._found[size] = self._dropped(self._found[size + 1], size)
        if refine and most not in self._refined:
            self._found[most] = self._refine(self._found[most], most)
            self._refined.add(most)
        return self._found[most].design()

    def _solved(
        self, starts: Iterable[tuple[Array, Array]], precision: float = 1e-3
    ) -> list[Support]:
        found: list[Support] = []
        for x, weights in starts:
            try:
                found.append(polish(Support.of(self.objective, x, weights), precision, steps=12))
            except SingularError:
                continue
            if self.monitor.expired:
                break
        return found

    def _dropped(self, support: Support, size: int) -> Support:
        if len(support.x) <= size:
            return support
        m = len(support.x)
        # Rank each drop by the loss when its weight goes to the best other setting.
        i, _, _ = best_exchanges(support, support.roots, support.weights, ~np.eye(m, dtype=bool))
        order = list(dict.fromkeys(i.tolist()))[: _TRIALS if m < 25 else 2]
        found = self._solved((support.x, support.weights * (np.arange(m) != k)) for k in order)
        # Below some size, no subset of these settings has full rank, though other settings do.
        return max(found or self._solved([(self._smallest, np.ones(self.least))]), key=_value)

    def _swaps(self, support: Support, size: int) -> Iterator[tuple[Array, Array]]:
        x, weights = support.x, support.weights
        candidates = self._lattice.candidates(support)
        roots = self.problem.model.roots(candidates)
        if len(x) < size:
            new = candidates[support.sensitivity(roots).argmax()]
            yield np.vstack([x, new]), np.append(weights, 0.1 / size)
        apart = (np.abs(x[:, None] - candidates) > 0.02 * np.ptp(candidates, axis=0)).any(axis=2)
        i, j, _ = best_exchanges(support, roots, weights, apart)
        for old, new in zip(i[:_TRIALS], j[:_TRIALS]):
            yield np.where(np.arange(len(x))[:, None] == old, candidates[new], x), weights

    def _swapped(self, support: Support, size: int) -> Support:
        while not self.monitor.expired:
            for start in self._swaps(support, size):
                found = self._solved([start])
                if found and found[0].value > support.value + 1e-6:
                    support = found[0]
                    break
            else:
                break
        return support

    def _refine(self, support: Support, size: int) -> Support:
        best, top = self._swapped(support, size), self._found[self.full].value
        for _ in range(_SHAKES if size < 25 else 2):
            if self.monitor.expired or best.value > top - 1e-5:
                break
            self.monitor.report(f"{size} settings: {np.exp(best.value - top):.4%} efficient")
            x = best.x.copy()
            changed = self.rng.permutation(len(x))[: self.rng.integers(2, 5)]
            x[changed] = self.rng.choice(self._pool, len(changed))
            for start in self._solved([(x, np.ones(len(x)))]):
                best = max(best, self._swapped(start, size), key=_value)
        return polish(best, 1e-7)


def _value(support: Support) -> float:
    return support.value
