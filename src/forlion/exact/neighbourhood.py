"""Where a plan can go: over a pool of candidates, and from there to the rest of the region."""

import math

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.local_search import local_search
from forlion.exact.exchange.objective import ExactObjective, ExactPlan, LocalOptima
from forlion.exact.exchange.walk import Effort, Pool, Walk
from forlion.exact.lattice import Lattice
from forlion.exact.request import few_runs
from forlion.exact.starts.candidates import approximate_peaks, candidates, spread_of
from forlion.model.costs import PricedModel
from forlion.model.interface import Array
from forlion.model.wrappers import of_new_runs, unwrapped
from forlion.numerics.rows import keys_of
from forlion.objective.design import Design
from forlion.objective.objective import Objective
from forlion.sensitivity.cells import scans_of
from forlion.sensitivity.function import Sensitivity

SAME = 1e-6  # two plans this close in log value count as one summit
_PRODUCTS = 450_000  # of a plan's roots with the pool's
_COARSE = 170  # candidates for each continuous factor, since refining finds what lies between
_MANY = 150  # parameters
_NEIGHBOURS = 600  # candidates in one batch of a coordinate exchange
_NUDGES = 30  # settings times stepped factors; with more, each matters too little
_PRINTED = 1e4  # under constraints, a factor without a step ends on one of this many parts
_PRINTING_LOSS = 1e-4


class ExchangeNeighbourhood:
    """The exact designs near an approximate `optimum`, whose shares are those of `size`.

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
        held = self.groups * min(runs, few_runs(p)) * rank**2 / len(objective.estimands.shares)
        most = min(int(_PRODUCTS / held), 8000 if self._rugged else 1500)
        region = lattice.region
        if lattice.size > most and region.n_continuous:
            k, combinations = region.n_continuous, region.n_combinations
            most = min(most, max(int(_COARSE * k * combinations**0.5), combinations * 3**k))
        most = max(most, 120, 3 * p, int(3 * runs / cap) if cap else 0)
        self.candidates = candidates(objective, optimum, lattice, most, rng)
        self._complete = lattice.size <= most
        # A pool that fits in memory then holds too little of the region to be worth a walk.
        self._vast = p > _MANY and lattice.size > 100 * most and lattice.region.allowed is None
        self.spread = spread_of(objective, self.candidates)
        self._columns = np.arange(len(region.names))  # that a single run may change
        self._shared = np.zeros(region.n_continuous, dtype=bool)
        costs = [budget.per_run for budget in self.problem.budgets]
        self._price_varies = not all(getattr(cost, "on_levels_only", True) for cost in costs)
        self._view(objective)
        exact = objective.log_value(optimum.settings, optimum.allocation)
        self.ceiling = exact + self.exact_objective.log_size

    def _view(self, objective: Objective) -> None:
        self.exact_objective = ExactObjective(objective, self._size, self.spread)
        self._walks: dict[bytes, Walk] = {}
        self._local_optima = LocalOptima()

    def _pool_key(self, plan: ExactPlan) -> bytes:
        """Plans with one key have one pool."""
        return b""

    def _pool(self, plan: ExactPlan) -> Pool:
        return Pool.of(self.exact_objective, self.candidates)

    def walk(self, limits: Limits, plan: ExactPlan, x: Array | None = None) -> Walk:
        """Over these settings, or over the pool. A walk over the pool serves until the next."""
        if x is not None:
            return Walk(
                self.exact_objective, limits, Pool.of(self.exact_objective, x), plan, self.effort
            )
        walk = self._walks.pop(key := self._pool_key(plan), None)
        if not (walk and walk.limits is limits and walk.restart(plan)):
            walk = Walk(
                self.exact_objective,
                limits,
                walk.pool if walk else self._pool(plan),
                plan,
                self.effort,
            )
        self._walks = dict(list(self._walks.items())[-1:]) | {key: walk}  # the last two
        return walk

    def as_shares(self, plan: ExactPlan) -> tuple[Array, Array]:
        """The plan as a design of the approximate problem."""
        model = of_new_runs(self.problem.model)
        weights = plan.counts * (model.prices(plan.x) if isinstance(model, PricedModel) else 1.0)
        return plan.x, weights / weights.sum()

    def estimates(self, plan: ExactPlan) -> bool:
        return self.exact_objective.relaxed.log_value(*self.as_shares(plan)) > -math.inf

    def refined(self, limits: Limits, plan: ExactPlan) -> ExactPlan:
        while not self.monitor.expired and plan.value < self.ceiling - SAME:
            before = plan.merit
            plan = self._whole_plots(limits, plan)
            if not self._complete:
                plan = self._local_search(limits, plan, 1e-7)
            if self.monitor.expired:
                break
            if not self._vast:
                plan = self.walk(limits, plan, self._nearby(plan)).climb(0, self.rng)
            plan = self._by_coordinates(limits, plan)
            if plan.merit < before + (1e-3 if self.effort.exhausted else 1e-5):
                break
        return plan

    def _whole_plots(self, limits: Limits, plan: ExactPlan) -> ExactPlan:
        return plan

    def _local_search(self, limits: Limits, plan: ExactPlan, precision: float) -> ExactPlan:
        if self.lattice.movable.any() and not self._price_varies:
            moved = local_search(
                self.exact_objective,
                plan,
                self.lattice.movable,
                self._shared,
                precision,
                self.effort,
            )
            plan = moved if limits.met(moved.x, moved.counts) else plan
        while (
            len(plan.x) > 1
            and (self.lattice.movable & ~self._shared).any()
            and not self.monitor.expired
        ):
            fewer = self.walk(limits, plan, plan.x).merged()
            if fewer is None or fewer.merit <= plan.merit:
                break
            plan = fewer
        return plan

    def _nearby(self, plan: ExactPlan) -> Array | None:
        """Where a run of this plan might better go."""
        objective = self.exact_objective.objective
        scaled = objective.sensitivity(self.exact_objective.model.roots(plan.x), plan.counts).scaled
        most = min(len(self.candidates) // 2, 40 + 5 * self.problem.p) + len(plan.x)
        peaks = approximate_peaks(self.exact_objective.relaxed, Sensitivity.of_form(scaled), most)
        nodes = sum(map(len, scans_of(self.exact_objective.relaxed.problem)))
        self.effort.spend(300, 2 * nodes * scaled.size)
        return np.concatenate([self.lattice.around(plan.x), self.lattice.snapped(peaks)])

    def _by_coordinates(self, limits: Limits, plan: ExactPlan) -> ExactPlan:
        region, fine = self.lattice.region, self._price_varies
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
                walk = Walk(
                    self.exact_objective,
                    limits,
                    Pool.of(self.exact_objective, x),
                    plan,
                    self.effort,
                    mobile,
                )
                plan = walk.climb(0, self.rng)
        return plan

    def _nudged(self, limits: Limits, plan: ExactPlan) -> ExactPlan:
        """With many runs, a step to the next setting may pay only once they are shared out anew."""
        few = not self._few_runs and len(plan.x) * (~self.lattice.movable).sum() <= _NUDGES
        for old in plan.x if few else ():
            for new in self.lattice.around(old[None])[1:]:
                x = np.where((plan.x == old).all(axis=1)[:, None], new, plan.x)
                if limits.met(x, plan.counts) and not self.monitor.expired:
                    moved = self.walk(limits, self.exact_objective.plan(x, plan.counts), x).climb(
                        0, self.rng
                    )
                    plan = max(plan, moved, key=lambda own: own.merit)
        return plan

    def _finished(self, limits: Limits, plan: ExactPlan) -> ExactPlan:
        plan = self._nudged(limits, plan)
        plan = self._local_search(limits, self.exact_objective.plan(plan.x, plan.counts), 1e-13)
        region = self.lattice.region
        if region.constraints and self.lattice.movable.any():
            # Values of few decimals can keep to the constraints as they are printed.
            x, found = Lattice(region, _PRINTED).snap(plan.x)
            short = self.exact_objective.plan(np.where(found[:, None], x, plan.x), plan.counts)
            if short.value > plan.value - _PRINTING_LOSS and self._allows(limits, short):
                plan = short
        while self._widened(plan):
            plan = self.exact_objective.plan(plan.x, plan.counts)
        return plan

    def _allows(self, limits: Limits, plan: ExactPlan) -> bool:
        return limits.met(plan.x, plan.counts) and self.estimates(plan)

    def _widened(self, plan: ExactPlan) -> bool:
        """For a worst case: whether this plan had one of its own to bring into view."""
        dual, old = self.optimum.dual, self.exact_objective.relaxed
        if not (dual and dual.worst_case) or self.monitor.expired or not self.estimates(plan):
            return False
        x, weights = self.as_shares(plan)
        if (wider := dual.worst_case.widened(old, x, weights)) is old:
            return False
        self.effort.spend(5000)
        fall = old.log_value(x, weights) - wider.log_value(x, weights)
        if fall > SAME:
            self._view(wider)
        return fall > SAME
