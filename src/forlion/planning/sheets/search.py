"""Whole numbers of runs at settings that the lab can set.

1. Start from a construction, from the approximate optimum rounded, or from a shaken plan.
2. Walk over a pool of candidates, by tabu search.
3. If the pool is not the whole region and the plan is promising, refine it: slide the factors
   that have no step, try the peaks of its sensitivity, and exchange one coordinate at a time.
4. If it is the best so far and the criterion is a worst case, bring its own worst case into view.
5. Go to 1, until the best plan has been met often, or nothing better turns up for long.

The search is heuristic. Its quality shows in the efficiency against the approximate optimum.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.model.interface import Array
from forlion.model.lab.budgets import PricedModel
from forlion.model.wrappers import of_new_runs, unwrapped
from forlion.optimality.design import Design
from forlion.optimality.objective.objective import Objective
from forlion.optimality.peaks.cells import scans_of
from forlion.optimality.sensitivity import Sensitivity
from forlion.planning.sheets.exchange.limits import Limits, keys_of
from forlion.planning.sheets.exchange.sliding import slid
from forlion.planning.sheets.exchange.walk import Effort, Pool, Walk
from forlion.planning.sheets.exchange.worth import Plan, Worth
from forlion.planning.sheets.lattice import Lattice
from forlion.planning.sheets.request import few_runs
from forlion.planning.sheets.starts.candidates import candidates, hills, spread_of
from forlion.planning.sheets.starts.hadamard import two_level_design
from forlion.planning.sheets.starts.rounding import apportion, within

WORK = 3.0  # of a full search, as `Effort` counts it
_CLOSE_ENOUGH = 1e-5  # to the approximate optimum, which no plan can beat
_SAME = 1e-6  # two plans this close in log value count as one summit
_PRODUCTS = 450_000  # of a plan's roots with the pool's
_MANY = 150  # parameters
_SCENARIOS = 200
_NEIGHBOURS = 600  # candidates in one batch of a coordinate exchange
_NUDGES = 30  # settings times stepped factors; with more, each matters too little
_PRINTED = 1e4  # under constraints, a factor without a step ends on one of this many parts
_PRINTING_LOSS = 1e-4


class RunSheets:
    """Searches for exact designs near an approximate `optimum`, whose shares are those of `size`.

    A plan has about `runs` runs, of which at most `cap` lie at one setting.
    """

    groups = 1

    def __init__(
        self,
        objective: Objective,
        optimum: Design,
        lattice: Lattice,
        size: float,
        runs: float,
        cap: int | None,
        rng: np.random.Generator,
        monitor: Monitor,
    ) -> None:
        self.problem, self.optimum, self.lattice = objective.problem, optimum, lattice
        self.rng, self.monitor, self.effort, self._size = rng, monitor, Effort(monitor), size
        p, rank = self.problem.p, unwrapped(self.problem.model).roots(optimum.settings[:1]).shape[1]
        self._rugged = runs <= few_runs(p)  # with many summits, far apart
        self._few_runs = self._rugged or bool(cap) or self.groups > 1  # so they move one by one
        held = self.groups * min(runs, few_runs(p)) * rank**2 / len(objective.goal.shares)
        most = min(int(_PRODUCTS / held), 8000 if self._rugged else 1500)
        most = max(most, 120, 3 * p, int(3 * runs / cap) if cap else 0)
        self.candidates = candidates(objective, optimum, lattice, most, rng)
        self._complete = lattice.size <= most
        # A pool that fits in memory then holds too little of the region to be worth a walk.
        self._vast = p > _MANY and lattice.size > 100 * most and lattice.region.allowed is None
        self.spread = spread_of(objective, self.candidates)
        self.movable, self._columns = lattice.movable, np.arange(len(lattice.region.names))
        costs = [budget.per_run for budget in self.problem.budgets]
        self._costly_to_slide = not all(getattr(cost, "on_levels_only", True) for cost in costs)
        self._gained = math.inf  # the most that step 3 has added to a plan
        self._view(objective)
        exact = objective.log_value(optimum.settings, optimum.allocation)
        self.ceiling = exact + self.worth.log_size

    def _view(self, objective: Objective) -> None:
        self.worth = Worth(objective, self._size, self.spread)
        self._pool: Pool | None = None

    def pool(self, plan: Plan) -> Pool:
        self._pool = self._pool or Pool.of(self.worth, self.candidates)
        return self._pool

    def walk(self, limits: Limits, plan: Plan, x: Array | None = None) -> Walk:
        """Over the pool, or over these settings."""
        pool = self.pool(plan) if x is None else Pool.of(self.worth, x)
        return Walk(self.worth, limits, pool, plan, self.effort)

    def as_shares(self, plan: Plan) -> tuple[Array, Array]:
        """The plan as a design of the approximate problem."""
        model = of_new_runs(self.problem.model)
        weights = plan.counts * (model.prices(plan.x) if isinstance(model, PricedModel) else 1.0)
        return plan.x, weights / weights.sum()

    def estimates(self, plan: Plan) -> bool:
        return self.worth.relaxed.log_value(*self.as_shares(plan)) > -math.inf

    def fitted(self, limits: Limits, x: Array, counts: Array) -> Plan | None:
        """A plan near this one that can be run, and that keeps to the limits."""
        x, found = self.lattice.snap(x[counts > 0])
        x[~found] = self.rng.choice(self.candidates, (~found).sum())
        counts, most = counts[counts > 0] * 1.0, limits.most_settings
        kept = within(limits.at_most(None), x, counts, self.candidates)
        plan = kept and self.worth.plan(*kept)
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
            plan = kept and self.worth.plan(*kept)
        return plan

    def openings(self, runs: int, guides: Iterable[Design]) -> Iterator[tuple[Array, Array]]:
        """Step 1: a two-level construction where it could be of use, and the guides rounded."""
        if (x := two_level_design(self.problem, runs, self.rng)) is not None:
            yield x, np.ones(runs)
        for guide in guides:
            yield guide.settings, apportion(guide.allocation, runs)

    def search(
        self, limits: Limits, starts: Iterable[Plan | None], work: float = WORK
    ) -> Plan | None:
        """The best plan found; None if no start keeps to the limits."""
        best, idle, met = None, 0, 0
        # Many runs, or a mean over many scenarios, smooth the lesser summits away.
        smooth = not self._rugged or len(self.worth.objective.goal.shares) > _SCENARIOS
        self.effort.allowed = self.effort.spent + min(work, WORK / 2 if smooth else WORK)
        for turn, start in enumerate(itertools.chain(filter(None, starts), itertools.repeat(None))):
            if start is None:
                if best is None or self._rests(best, idle, met) or self.effort.exhausted:
                    break
                start = self.shaken(limits, best, afresh=turn % 2 == 0)
            plan = self.improved(limits, start, best)
            while (best is None or plan.merit > best.merit) and self._widened(plan):
                best = best and self.worth.plan(best.x, best.counts)
                plan = self.worth.plan(plan.x, plan.counts)
                if not self.effort.exhausted:
                    plan = self.improved(limits, plan, best)
            rise = math.inf if best is None else plan.value - best.value
            idle, met = (0, 0) if rise > _SAME else (idle + 1, met + (rise > -_SAME))
            best = plan if best is None or plan.merit > best.merit else best
            share = math.exp(best.value - self.ceiling)
            news = f"{share:.4%} efficient" if share else f"start {turn + 1}"
            self.monitor.report(f"{best.counts.sum():.0f} runs: {news}")
            if self.monitor.expired or best.value > self.ceiling - _CLOSE_ENOUGH:
                break
        return best and self._finished(limits, best)

    def _rests(self, best: Plan, idle: int, met: int) -> bool:
        """Step 5. Larger plans have more summits, and one near the ceiling has little to gain."""
        if best.value > self.ceiling - 1e-3:
            return idle >= 6
        size = len(best.x) if self._rugged or len(best.x) < len(self.optimum) else 0
        return met >= 6 + size // 3 or idle >= 20 + 2 * size

    def _widened(self, plan: Plan) -> bool:
        """Step 4."""
        dual, old = self.optimum.dual, self.worth.relaxed
        if not (dual and dual.adversary) or self.monitor.expired or not self.estimates(plan):
            return False
        x, weights = self.as_shares(plan)
        if (wider := dual.adversary.widened(old, x, weights)) is old:
            return False
        self.effort.spend(5000)
        fall = old.log_value(x, weights) - wider.log_value(x, weights)
        if fall > _SAME:
            self._view(wider)
        return fall > _SAME

    def shaken(self, limits: Limits, plan: Plan, afresh: bool) -> Plan:
        walk, size = self.walk(limits, plan), len(plan.x)
        moves = min(2 * size, 400) if afresh else self.rng.integers(2, 4 + size // 4)
        walk.shake(int(moves), self.rng, whole=not self._few_runs or self.rng.random() < 0.3)
        return walk.plan()

    def improved(self, limits: Limits, plan: Plan, rival: Plan | None = None) -> Plan:
        """Steps 2 and 3."""
        kinked, enough = self.worth.objective.goal.criterion.kinked, self.ceiling - _CLOSE_ENOUGH
        patience = min(8 * len(plan.x), 300) if self._rugged else min(len(plan.x), 30)
        if not self._few_runs and len(plan.x) < len(self.optimum):
            patience = min(6 * len(plan.x), 150)  # few settings are as rugged as few runs
        if kinked or len(self.worth.objective.goal.shares) > 1:
            patience = min(patience, 8 if self._complete else 3)
        if self._vast and self._few_runs:
            return self.refined(limits, plan)
        walk = self.walk(limits, plan)
        if not self._few_runs:
            walk.climb(patience, self.rng, enough, whole=True)
        elif not self.effort.exhausted:
            walk.climb(patience, self.rng, enough)
        plan = walk.climb(0, self.rng, enough)
        if self._complete and self.groups == 1:
            return plan
        if rival and plan.value + self._gained < rival.value:
            return plan
        refined = self.refined(limits, plan)
        if rival:  # the first start may have been unusually close
            gained = 1.2 * (refined.value - plan.value)
            self._gained = gained if self._gained == math.inf else max(0.9 * self._gained, gained)
        return refined

    def refined(self, limits: Limits, plan: Plan) -> Plan:
        while not self.monitor.expired and plan.value < self.ceiling - _SAME:
            before = plan.merit
            plan = self._whole_plots(limits, plan)
            if not self._complete:
                plan = self._slid(limits, plan, 1e-7)
            if self.monitor.expired:
                break
            if not self._vast:
                plan = self.walk(limits, plan, self._nearby(plan)).climb(0, self.rng)
            plan = self._by_coordinates(limits, plan)
            if plan.merit < before + (1e-3 if self.effort.exhausted else 1e-5):
                break
        return plan

    def _whole_plots(self, limits: Limits, plan: Plan) -> Plan:
        return plan

    def _slid(self, limits: Limits, plan: Plan, precision: float) -> Plan:
        if self.movable.any() and not self._costly_to_slide:
            moved = slid(self.worth, plan, self.movable, precision, self.effort)
            plan = moved if limits.met(moved.x, moved.counts) else plan
        while len(plan.x) > 1 and self.movable.any() and not self.monitor.expired:
            fewer = self.walk(limits, plan, plan.x).merged()
            if fewer is None or fewer.merit <= plan.merit:
                break
            plan = fewer
        return plan

    def _nearby(self, plan: Plan) -> Array | None:
        """Where a run of this plan might better go."""
        objective = self.worth.objective
        scaled = objective.sensitivity(self.worth.model.roots(plan.x), plan.counts).scaled
        most = min(len(self.candidates) // 2, 40 + 5 * self.problem.p) + len(plan.x)
        peaks = hills(self.worth.relaxed, Sensitivity.of_form(scaled), most)
        nodes = sum(map(len, scans_of(self.worth.relaxed.problem)))
        self.effort.spend(300, 2 * nodes * scaled.size)
        return np.concatenate([self.lattice.around(plan.x), self.lattice.snapped(peaks)])

    def _by_coordinates(self, limits: Limits, plan: Plan) -> Plan:
        region, fine = self.lattice.region, self._costly_to_slide
        if self._complete or (region.allowed is not None and not region.n_continuous):
            return plan
        order, done, batch = self.rng.permutation(plan.x), 0, 1
        while done < len(order) and not self.monitor.expired:
            own, done = order[done : done + batch], done + batch
            x = self.lattice.along(own, self._columns, self.rng, fine)
            batch = max(max(_NEIGHBOURS, 2 * len(order)) * len(own) // max(len(x), 1), 1)
            self.effort.spend(100 + 30 * len(x) * bool(region.constraints))
            mobile = np.flatnonzero(np.isin(keys_of(plan.x), keys_of(own)))
            if len(x):
                walk = Walk(self.worth, limits, Pool.of(self.worth, x), plan, self.effort, mobile)
                plan = walk.climb(0, self.rng)
        return plan

    def _nudged(self, limits: Limits, plan: Plan) -> Plan:
        """With many runs, a step to the next setting may pay only once they are shared out anew."""
        few = not self._few_runs and len(plan.x) * (~self.lattice.movable).sum() <= _NUDGES
        for old in plan.x if few else ():
            for new in self.lattice.around(old[None])[1:]:
                x = np.where((plan.x == old).all(axis=1)[:, None], new, plan.x)
                if limits.met(x, plan.counts) and not self.monitor.expired:
                    moved = self.walk(limits, self.worth.plan(x, plan.counts), x).climb(0, self.rng)
                    plan = max(plan, moved, key=lambda own: own.merit)
        return plan

    def _finished(self, limits: Limits, plan: Plan) -> Plan:
        plan = self._nudged(limits, plan)
        plan = self._slid(limits, self.worth.plan(plan.x, plan.counts), 1e-13)
        region = self.lattice.region
        if region.constraints and self.lattice.movable.any():
            # Values of few decimals can keep to the constraints as they are printed.
            x, found = Lattice(region, _PRINTED).snap(plan.x)
            short = self.worth.plan(np.where(found[:, None], x, plan.x), plan.counts)
            if short.value > plan.value - _PRINTING_LOSS and self._allows(limits, short):
                plan = short
        while self._widened(plan):
            plan = self.worth.plan(plan.x, plan.counts)
        return plan

    def _allows(self, limits: Limits, plan: Plan) -> bool:
        return limits.met(plan.x, plan.counts) and self.estimates(plan)

    def design(self, plan: Plan) -> Design:
        return Design.exact(
            self.problem.region, plan.x, np.rint(plan.counts).astype(np.intp)
        ).tidy()
