"""Whole numbers of runs at settings that the lab can set: round, then improve by exchanges.

The search is heuristic. Its quality shows in the efficiency against the approximate optimum.
"""

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.algorithms.steps.newton.step import move_step, polish
from forlion.algorithms.steps.newton.support import Support
from forlion.algorithms.steps.newton.twins import merge_twins
from forlion.errors import InputError, SingularError
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.planning.sheets.exchange import best_exchanges, search_objective
from forlion.planning.sheets.lattice import Lattice, fewest_settings

MAX_RUNS = 10**12
_SETTING_PRICE = 1e-6  # of efficiency: between plans that all but tie, take the simpler
_CLOSE_ENOUGH = 1e-5
_SHAKES = 40


def apportion(weights: Array, runs: int) -> Index:
    """Efficient rounding (Pukelsheim and Rieder 1992). With too few runs, the heaviest get one."""
    if runs < len(weights):
        return (np.argsort(np.argsort(-weights, kind="stable")) < runs).astype(np.intp)
    counts = np.ceil((runs - len(weights) / 2) * weights).astype(np.intp)
    while (excess := counts.sum() - runs) != 0:
        if excess < 0:
            counts[np.argmin(counts / weights)] += 1
        else:
            counts[np.argmax((counts - 1) / weights)] -= 1
    return counts


class RunSheets:
    """Searches for exact designs of one problem, near its approximate `optimum`."""

    def __init__(
        self, problem: Problem, optimum: Design, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self.objective = search_objective(problem, optimum)
        problem = self.objective.problem
        self.problem, self.rng, self.monitor = problem, rng, monitor
        self.lattice = Lattice(problem)
        self.optimum = Support.of(self.objective, optimum.settings, optimum.allocation)
        self._pool = self.lattice.pool(optimum.settings, rng)
        self.smallest = fewest_settings(problem, self._pool, rng)

    def search(self, runs: int, most: int, guide: Design, shakes: int = _SHAKES) -> Design:
        """The best plan found with `runs` runs at `most` settings or fewer.

        `guide` is a good approximate design to round.
        """
        least = len(self.smallest)
        if not least <= runs <= MAX_RUNS:
            raise InputError(
                f"{runs} runs are too few to estimate every parameter; the least is {least} runs"
                if runs < least
                else f"{runs} runs are past the limit of {MAX_RUNS:,}; ask for fewer"
            )
        self._runs, self._most = runs, most
        starts = [*self._roundings(guide), self._rounded(self.smallest, np.full(least, 1 / least))]
        plans = [start for start in starts if start is not None]
        best = self._improve(plans[0])
        for step in range(1, len(plans) + shakes):
            if self.monitor.expired or best.value > self.optimum.value - _CLOSE_ENOUGH:
                break
            self.monitor.report(
                f"{runs} runs: {np.exp(best.value - self.optimum.value):.4%} efficient"
            )
            start = plans[step] if step < len(plans) else self._shaken(best)
            if start is not None:
                best = max(best, self._improve(start), key=_merit)
        best = self._settle(best, 1e-13)
        return Design.exact(self.problem.region, best.x, self._counts(best)).tidy()

    def _counts(self, plan: Support) -> Index:
        return np.rint(plan.weights * self._runs).astype(np.intp)

    def _plan(self, x: Array, counts: Index) -> Support | None:
        """With repeated settings pooled; None if it is singular or has too many settings."""
        design = Design.exact(self.problem.region, x, counts).tidy()
        try:
            plan = Support.of(self.objective, design.settings, design.allocation)
        except SingularError:
            return None
        return plan if len(design) <= self._most else None

    def _rounded(self, x: Array, weights: Array) -> Support | None:
        return self._plan(x, apportion(weights, self._runs))

    def _roundings(self, guide: Design) -> list[Support | None]:
        """The guide at its nearest steps, and its best weights over the steps on either side."""
        starts = [self._rounded(self.lattice.snap(guide.settings), guide.allocation)]
        for x in (self.lattice.snap(guide.settings), self.lattice.around(guide.settings)):
            try:
                support = polish(Support.of(self.objective, x, np.ones(len(x))), 1e-7, move=False)
            except SingularError:
                continue
            starts.append(self._rounded(support.x, support.weights))
        return starts

    def _shaken(self, plan: Support) -> Support | None:
        """The plan with a few settings, or a few runs, moved at random."""
        x, counts = plan.x.copy(), self._counts(plan)
        for _ in range(self.rng.integers(1, 5)):
            i, new = self.rng.choice(np.flatnonzero(counts)), self.rng.choice(self._pool)
            if len(x) < self._most and self.rng.random() < 0.5:
                counts[i] -= 1
                x, counts = np.vstack([x, new]), np.append(counts, 1)
            else:
                x[i] = new
        return self._plan(x, counts)

    def _improve(self, plan: Support) -> Support:
        while not self.monitor.expired:
            candidates, before = self.lattice.candidates(plan), _merit(plan)
            roots = self.problem.model.roots(candidates)
            while not self.monitor.expired and (better := self._exchange(plan, candidates, roots)):
                plan = better
            plan = self._settle(plan, 1e-8)
            if _merit(plan) < before + 1e-7:
                break
        return plan

    def _exchange(self, plan: Support, candidates: Array, roots: Array) -> Support | None:
        """The best move of one run, of a few, or of all the runs of a setting, if one helps."""
        counts, m = self._counts(plan), len(plan.x)
        x, roots = np.concatenate([plan.x, candidates]), np.concatenate([plan.roots, roots])
        fresh = np.arange(len(x)) >= m
        # Moves of ever fewer runs keep the work logarithmic in the number of runs.
        sizes = [8**e for e in range(13, 0, -1) if 8 ** (e + 1) <= counts.max()]
        for amounts in [counts, *(np.minimum(counts, size) for size in (*sizes, 1))]:
            added = fresh.astype(int) - (amounts == counts)[:, None]
            permitted = (m + added <= self._most) & (np.arange(len(x)) != np.arange(m)[:, None])
            i, j, gains = best_exchanges(plan, roots, amounts / self._runs, permitted)
            gains = gains - _SETTING_PRICE * added[i, j]
            if len(gains) and gains.max() > 1e-10:
                k = gains.argmax()
                moved = np.append(counts, amounts[i[k]])
                moved[i[k]] -= amounts[i[k]]
                better = self._plan(np.vstack([plan.x, x[j[k]]]), moved)
                if better is not None and _merit(better) > _merit(plan):
                    return better
        return None

    def _settle(self, plan: Support, precision: float) -> Support:
        """Slide the factors that have no step to their best values."""
        for _ in range(25 if self.lattice.movable.any() else 0):
            plan, gain = move_step(plan, self.lattice.movable)
            plan = max(plan, merge_twins(plan), key=_merit)
            if gain < precision:
                break
        return plan


def _merit(plan: Support) -> float:
    return plan.value - _SETTING_PRICE * len(plan.x)
