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
from forlion.exact.exchange.objective import ExactDesign, LocalOptima
from forlion.exact.exchange.point_exchange import PointExchange
from forlion.exact.neighbourhood import SAME_VALUE, ExchangeNeighbourhood
from forlion.exact.starts.hadamard import two_level_design
from forlion.exact.starts.rounding import apportion, nearest_feasible
from forlion.model.interface import Array
from forlion.objective.design import Design

WORK = 3.0  # of a full search, as `WorkCounter` counts it
_CLOSE_ENOUGH = 1e-5  # to the approximate optimum, which no plan can beat
_NEAR = 1e-3  # to it, so that little is left to gain
_CHEAP = 0.011  # work that is always worth spending, since a lesser summit may draw most starts
_SHORT = 1500  # candidates times steps, which cost no more than setting out on a walk
_FEW_EACH = 8  # with fewer runs at a setting, where single runs go is rugged too
_HOPE = 2.0  # times what refining has lately gained: a plan further behind is not refined
_SCENARIOS = 200


@dataclass
class StartHistory:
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
        again = abs(rise) <= SAME_VALUE
        if rise > SAME_VALUE:
            self.idle, self.met, self.risen = 0, 0, work
        elif self.afresh:
            self.idle, self.met = self.idle + 1, self.met + again
        if not self.afresh:
            self.due = 3 if again else 1
        elif not (given or again):
            self.due -= 1


class ExchangeSearch(ExchangeNeighbourhood):
    _gained = math.inf  # the most that step 3 has added to a plan

    def feasible_start(self, limits: Limits, x: Array, counts: Array) -> ExactDesign | None:
        """A plan near this one that can be run, and that keeps to the limits."""
        x, found = self.lattice.snap(x[counts > 0])
        x[~found] = self.rng.choice(self.candidates, (~found).sum())
        counts, most = counts[counts > 0] * 1.0, limits.most_settings
        kept = nearest_feasible(limits.at_most(None), x, counts, self.candidates)
        design = kept and self.exact_objective.design(*kept)
        while design and most and len(design.x) > most and not self.monitor.expired:
            if (fewer := self.exchange(limits.at_most(None), design, design.x).merged()) is None:
                break
            design = fewer
        if design and most and len(design.x) > most:
            heaviest = np.argsort(-design.counts, kind="stable")[:most]
            counts = apportion(
                design.counts[heaviest] / design.counts[heaviest].sum(), counts.sum()
            )
            kept = nearest_feasible(
                limits, design.x[heaviest], counts * 1.0, np.vstack([design.x, self.candidates])
            )
            design = kept and self.exact_objective.design(*kept)
        return design

    def initial_designs(self, runs: int, guides: Iterable[Design]) -> Iterator[tuple[Array, Array]]:
        """Step 1: a two-level construction where it could be of use, and the guides rounded."""
        if (x := two_level_design(self.problem, runs, self.rng)) is not None:
            yield x, np.ones(runs)
        for guide in guides:
            yield guide.settings, apportion(guide.allocation, runs)

    def search(
        self, limits: Limits, starts: Iterable[ExactDesign | None], allowance: float = WORK
    ) -> ExactDesign | None:
        """The best plan found; None if no start keeps to the limits."""
        best, history, self._local_optima = None, StartHistory(), LocalOptima()
        # Many runs, or a mean over many scenarios, smooth the lesser summits away.
        smooth = (
            not self._rugged or len(self.exact_objective.objective.estimands.shares) > _SCENARIOS
        )
        self.work.allowed = self.work.spent + min(allowance, WORK / 2 if smooth else WORK)
        for turn, start in enumerate(itertools.chain(filter(None, starts), itertools.repeat(None))):
            if start is not None:
                exchange = self.exchange(limits, start)
            elif best is None or self.monitor.expired or self._should_stop(best, history):
                break
            else:
                exchange = self.perturbed(limits, best, history.afresh)
            design = self.improved(exchange, best)
            while (best is None or design.merit > best.merit) and self._added_worst_case(design):
                best = best and self.exact_objective.design(best.x, best.counts)
                design = self.exact_objective.design(design.x, design.counts)
                if not self.work.exhausted:
                    design = self.improved(self.exchange(limits, design), best)
            rise = math.inf if best is None else design.value - best.value
            history.note(rise, self.work.spent, given=start is not None)
            best = design if best is None or design.merit > best.merit else best
            share = math.exp(best.value - self.upper_bound)
            news = f"{share:.4%} efficient" if share else f"start {turn + 1}"
            self.monitor.report(f"{best.counts.sum():.0f} runs: {news}")
            # Out of time, a construction that aliases two terms must not be the last start.
            if best.value > self.upper_bound - _CLOSE_ENOUGH or (
                self.monitor.expired and self.is_estimable(best)
            ):
                break
        return best and self._finished(limits, best)

    def _should_stop(self, best: ExactDesign, history: StartHistory) -> bool:
        """Step 5. Larger plans have more summits, and one near the ceiling has little to gain."""
        if self.work.exhausted:
            return True
        if best.value > self.upper_bound - _NEAR:
            return history.idle >= 4
        size = len(best.x) if self._rugged or len(best.x) < len(self.optimum) else 0
        more = 2 * (self.groups - 1)
        often = history.met >= 4 + size // 3 + more
        cheap = size and self.work.spent < history.risen + _CHEAP
        return (often and not cheap) or history.idle >= 14 + size + more

    def perturbed(self, limits: Limits, design: ExactDesign, afresh: bool) -> PointExchange:
        exchange, size = self.exchange(limits, design), len(design.x)
        moves = min(2 * size, 400) if afresh else self.rng.integers(2, 4 + size // 4)
        exchange.perturb(
            int(moves), self.rng, whole_points=not self._few_runs or self.rng.random() < 0.3
        )
        return exchange

    def improved(self, exchange: PointExchange, best: ExactDesign | None = None) -> ExactDesign:
        """Steps 2 and 3."""
        limits, size = exchange.limits, int(np.count_nonzero(exchange.counts))
        nonsmooth, target = (
            self.exact_objective.objective.estimands.criterion.nonsmooth,
            self.upper_bound - _CLOSE_ENOUGH,
        )
        patience = min(6 * size + _SHORT // len(exchange.x), 300) if self._rugged else min(size, 30)
        if not self._few_runs and size < len(self.optimum):
            patience = min(6 * size, 150)  # few settings are as rugged as few runs
        if nonsmooth or len(self.exact_objective.objective.estimands.shares) > 1:
            patience = min(patience, 8 if self._complete else 3)
        if self._vast and self._few_runs:
            return self.refined(limits, self.exact_objective.design(exchange.x, exchange.counts))
        if self._few_runs and self.work.exhausted:
            patience = 0
        reached = exchange.run(patience, self.rng, target, whole_points=not self._few_runs)
        if known := self._local_optima.after(reached):
            return known
        if not self._few_runs and reached.counts.sum() < _FEW_EACH * size:
            exchange.run(patience * 4, self.rng, target)
        design = exchange.run(0, self.rng, target)
        if self._complete and self.groups == 1:
            return self._local_optima.note(design, reached)
        if known := self._local_optima.after(design):
            return known
        if best and design.value + self._gained < best.value:
            return design
        refined = self.refined(limits, design)
        if best:  # the first start may have been unusually close
            gained = _HOPE * (refined.value - design.value)
            self._gained = gained if self._gained == math.inf else max(0.9 * self._gained, gained)
        return self._local_optima.note(refined, reached, design)

    def run_sheet(self, design: ExactDesign) -> Design:
        return Design.exact(
            self.problem.region, design.x, np.rint(design.counts).astype(np.intp)
        ).tidy()
