"""Whole numbers of runs at settings that the lab can set.

1. Start from a construction, from the approximate optimum rounded, or from a shaken plan.
2. Walk over a pool of candidates, by tabu search.
3. If the pool is not the whole region and the plan is promising, refine it: slide the factors
   that have no step, try the peaks of its sensitivity, and exchange one coordinate at a time.
4. If it is the best so far and the criterion is a worst case, bring its own worst case into view.
5. Go to 1, until the best plan has been met often, or nothing better turns up for long.

A plan that was met before is not refined again. The search is heuristic. Its quality shows in
the efficiency against the approximate optimum.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactPlan, LocalOptima
from forlion.exact.exchange.walk import Walk
from forlion.exact.neighbourhood import SAME, ExchangeNeighbourhood
from forlion.exact.starts.hadamard import two_level_design
from forlion.exact.starts.rounding import apportion, within
from forlion.model.interface import Array
from forlion.objective.design import Design

WORK = 3.0  # of a full search, as `Effort` counts it
_CLOSE_ENOUGH = 1e-5  # to the approximate optimum, which no plan can beat
_NEAR = 1e-3  # to it, so that little is left to gain
_CHEAP = 0.011  # work that is always worth spending, since a lesser summit may draw most starts
_SHORT = 1500  # candidates times steps, which cost no more than setting out on a walk
_FEW_EACH = 8  # with fewer runs at a setting, where single runs go is rugged too
_HOPE = 2.0  # times what refining has lately gained: a plan further behind is not refined
_SCENARIOS = 200


@dataclass
class Tally:
    """What the starts have shown since the best plan was found, when the work stood at `risen`.

    Only fresh starts count as evidence, since a slight shake leads back too easily.
    """

    idle: int = 0  # starts that brought no better plan
    met: int = 0  # those of them that ended at the best
    risen: float = 0.0
    due: int = 1  # fresh starts before the next slight shake

    @property
    def afresh(self) -> bool:
        return self.due > 0

    def note(self, rise: float, work: float, given: bool) -> None:
        """Of a start that was `given`, or else of the kind that was due."""
        again = abs(rise) <= SAME
        if rise > SAME:
            self.idle, self.met, self.risen = 0, 0, work
        elif self.afresh:
            self.idle, self.met = self.idle + 1, self.met + again
        if not self.afresh:
            self.due = 3 if again else 1
        elif not (given or again):
            self.due -= 1


class ExchangeSearch(ExchangeNeighbourhood):
    _gained = math.inf  # the most that step 3 has added to a plan

    def fitted(self, limits: Limits, x: Array, counts: Array) -> ExactPlan | None:
        """A plan near this one that can be run, and that keeps to the limits."""
        x, found = self.lattice.snap(x[counts > 0])
        x[~found] = self.rng.choice(self.candidates, (~found).sum())
        counts, most = counts[counts > 0] * 1.0, limits.most_settings
        kept = within(limits.at_most(None), x, counts, self.candidates)
        plan = kept and self.exact_objective.plan(*kept)
        while plan and most and len(plan.x) > most and not self.monitor.expired:
            if (fewer := self.walk(limits.at_most(None), plan, plan.x).merged()) is None:
                break
            plan = fewer
        if plan and most and len(plan.x) > most:
            heaviest = np.argsort(-plan.counts, kind="stable")[:most]
            counts = apportion(plan.counts[heaviest] / plan.counts[heaviest].sum(), counts.sum())
            kept = within(
                limits, plan.x[heaviest], counts * 1.0, np.vstack([plan.x, self.candidates])
            )
            plan = kept and self.exact_objective.plan(*kept)
        return plan

    def openings(self, runs: int, guides: Iterable[Design]) -> Iterator[tuple[Array, Array]]:
        """Step 1: a two-level construction where it could be of use, and the guides rounded."""
        if (x := two_level_design(self.problem, runs, self.rng)) is not None:
            yield x, np.ones(runs)
        for guide in guides:
            yield guide.settings, apportion(guide.allocation, runs)

    def search(
        self, limits: Limits, starts: Iterable[ExactPlan | None], work: float = WORK
    ) -> ExactPlan | None:
        """The best plan found; None if no start keeps to the limits."""
        best, tally, self._local_optima = None, Tally(), LocalOptima()
        # Many runs, or a mean over many scenarios, smooth the lesser summits away.
        smooth = (
            not self._rugged or len(self.exact_objective.objective.estimands.shares) > _SCENARIOS
        )
        self.effort.allowed = self.effort.spent + min(work, WORK / 2 if smooth else WORK)
        for turn, start in enumerate(itertools.chain(filter(None, starts), itertools.repeat(None))):
            if start is not None:
                walk = self.walk(limits, start)
            elif best is None or self.monitor.expired or self._rests(best, tally):
                break
            else:
                walk = self.shaken(limits, best, tally.afresh)
            plan = self.improved(walk, best)
            while (best is None or plan.merit > best.merit) and self._widened(plan):
                best = best and self.exact_objective.plan(best.x, best.counts)
                plan = self.exact_objective.plan(plan.x, plan.counts)
                if not self.effort.exhausted:
                    plan = self.improved(self.walk(limits, plan), best)
            rise = math.inf if best is None else plan.value - best.value
            tally.note(rise, self.effort.spent, given=start is not None)
            best = plan if best is None or plan.merit > best.merit else best
            share = math.exp(best.value - self.ceiling)
            news = f"{share:.4%} efficient" if share else f"start {turn + 1}"
            self.monitor.report(f"{best.counts.sum():.0f} runs: {news}")
            # Out of time, a construction that aliases two terms must not be the last start.
            if best.value > self.ceiling - _CLOSE_ENOUGH or (
                self.monitor.expired and self.estimates(best)
            ):
                break
        return best and self._finished(limits, best)

    def _rests(self, best: ExactPlan, tally: Tally) -> bool:
        """Step 5. Larger plans have more summits, and one near the ceiling has little to gain."""
        if self.effort.exhausted:
            return True
        if best.value > self.ceiling - _NEAR:
            return tally.idle >= 4
        size = len(best.x) if self._rugged or len(best.x) < len(self.optimum) else 0
        more = 2 * (self.groups - 1)
        often = tally.met >= 4 + size // 3 + more
        cheap = size and self.effort.spent < tally.risen + _CHEAP
        return (often and not cheap) or tally.idle >= 14 + size + more

    def shaken(self, limits: Limits, plan: ExactPlan, afresh: bool) -> Walk:
        walk, size = self.walk(limits, plan), len(plan.x)
        moves = min(2 * size, 400) if afresh else self.rng.integers(2, 4 + size // 4)
        walk.shake(int(moves), self.rng, whole=not self._few_runs or self.rng.random() < 0.3)
        return walk

    def improved(self, walk: Walk, rival: ExactPlan | None = None) -> ExactPlan:
        """Steps 2 and 3."""
        limits, size = walk.limits, int(np.count_nonzero(walk.counts))
        nonsmooth, enough = (
            self.exact_objective.objective.estimands.criterion.nonsmooth,
            self.ceiling - _CLOSE_ENOUGH,
        )
        patience = min(6 * size + _SHORT // len(walk.x), 300) if self._rugged else min(size, 30)
        if not self._few_runs and size < len(self.optimum):
            patience = min(6 * size, 150)  # few settings are as rugged as few runs
        if nonsmooth or len(self.exact_objective.objective.estimands.shares) > 1:
            patience = min(patience, 8 if self._complete else 3)
        if self._vast and self._few_runs:
            return self.refined(limits, self.exact_objective.plan(walk.x, walk.counts))
        if self._few_runs and self.effort.exhausted:
            patience = 0
        reached = walk.climb(patience, self.rng, enough, whole=not self._few_runs)
        if known := self._local_optima.after(reached):
            return known
        if not self._few_runs and reached.counts.sum() < _FEW_EACH * size:
            walk.climb(patience * 4, self.rng, enough)
        plan = walk.climb(0, self.rng, enough)
        if self._complete and self.groups == 1:
            return self._local_optima.note(plan, reached)
        if known := self._local_optima.after(plan):
            return known
        if rival and plan.value + self._gained < rival.value:
            return plan
        refined = self.refined(limits, plan)
        if rival:  # the first start may have been unusually close
            gained = _HOPE * (refined.value - plan.value)
            self._gained = gained if self._gained == math.inf else max(0.9 * self._gained, gained)
        return self._local_optima.note(refined, reached, plan)

    def design(self, plan: ExactPlan) -> Design:
        return Design.exact(
            self.problem.region, plan.x, np.rint(plan.counts).astype(np.intp)
        ).tidy()
