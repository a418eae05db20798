"""Where a plan can go: over a pool of candidates, and from there to the rest of the region."""

import math

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.local_search import local_search
from forlion.exact.exchange.objective import ExactDesign, ExactObjective, LocalOptima
from forlion.exact.exchange.point_exchange import CandidateSet, PointExchange, WorkCounter
from forlion.exact.lattice import Lattice
from forlion.exact.request import few_runs
from forlion.exact.starts.candidates import approximate_peaks, candidates, spanning_subset
from forlion.model.costs import PricedModel
from forlion.model.interface import Array
from forlion.model.wrappers import of_new_runs, unwrapped
from forlion.numerics.rows import keys_of
from forlion.objective.design import Design
from forlion.objective.objective import Objective
from forlion.sensitivity.cells import scans_of
from forlion.sensitivity.function import Sensitivity

SAME_VALUE = 1e-6  # two plans this close in log value count as one summit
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
        self.rng, self.monitor, self.work, self._size = rng, monitor, WorkCounter(monitor), size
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
        self.spanning_points = spanning_subset(objective, self.candidates)
        self._columns = np.arange(len(region.names))  # that a single run may change
        self._shared = np.zeros(region.n_continuous, dtype=bool)
        costs = [budget.per_run for budget in self.problem.budgets]
        self._price_varies = not all(getattr(cost, "on_levels_only", True) for cost in costs)
        self._view(objective)
        exact = objective.log_value(optimum.settings, optimum.allocation)
        self.upper_bound = exact + self.exact_objective.log_size

    def _view(self, objective: Objective) -> None:
        self.exact_objective = ExactObjective(objective, self._size, self.spanning_points)
        self._exchanges: dict[bytes, PointExchange] = {}
        self._local_optima = LocalOptima()

    def _pool_key(self, design: ExactDesign) -> bytes:
        """Plans with one key have one pool."""
        return b""

    def _pool(self, design: ExactDesign) -> CandidateSet:
        return CandidateSet.of(self.exact_objective, self.candidates)

    def exchange(
        self, limits: Limits, design: ExactDesign, x: Array | None = None
    ) -> PointExchange:
        """Over these settings, or over the pool. A walk over the pool serves until the next."""
        if x is not None:
            return PointExchange(
                self.exact_objective,
                limits,
                CandidateSet.of(self.exact_objective, x),
                design,
                self.work,
            )
        exchange = self._exchanges.pop(key := self._pool_key(design), None)
        if not (exchange and exchange.limits is limits and exchange.restart(design)):
            exchange = PointExchange(
                self.exact_objective,
                limits,
                exchange.candidates if exchange else self._pool(design),
                design,
                self.work,
            )
        self._exchanges = dict(list(self._exchanges.items())[-1:]) | {key: exchange}  # the last two
        return exchange

    def as_approximate(self, design: ExactDesign) -> tuple[Array, Array]:
        """The plan as a design of the approximate problem."""
        model = of_new_runs(self.problem.model)
        weights = design.counts * (
            model.prices(design.x) if isinstance(model, PricedModel) else 1.0
        )
        return design.x, weights / weights.sum()

    def is_estimable(self, design: ExactDesign) -> bool:
        return self.exact_objective.relaxed.log_value(*self.as_approximate(design)) > -math.inf

    def refined(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        while not self.monitor.expired and design.value < self.upper_bound - SAME_VALUE:
            before = design.merit
            design = self._whole_plots(limits, design)
            if not self._complete:
                design = self._local_search(limits, design, 1e-7)
            if self.monitor.expired:
                break
            if not self._vast:
                design = self.exchange(limits, design, self._nearby(design)).run(0, self.rng)
            design = self._coordinate_exchange(limits, design)
            if design.merit < before + (1e-3 if self.work.exhausted else 1e-5):
                break
        return design

    def _whole_plots(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        return design

    def _local_search(self, limits: Limits, design: ExactDesign, precision: float) -> ExactDesign:
        if self.lattice.movable.any() and not self._price_varies:
            moved = local_search(
                self.exact_objective,
                design,
                self.lattice.movable,
                self._shared,
                precision,
                self.work,
            )
            design = moved if limits.met(moved.x, moved.counts) else design
        while (
            len(design.x) > 1
            and (self.lattice.movable & ~self._shared).any()
            and not self.monitor.expired
        ):
            fewer = self.exchange(limits, design, design.x).merged()
            if fewer is None or fewer.merit <= design.merit:
                break
            design = fewer
        return design

    def _nearby(self, design: ExactDesign) -> Array | None:
        """Where a run of this plan might better go."""
        objective = self.exact_objective.objective
        scaled = objective.sensitivity(
            self.exact_objective.model.roots(design.x), design.counts
        ).scaled
        most = min(len(self.candidates) // 2, 40 + 5 * self.problem.p) + len(design.x)
        peaks = approximate_peaks(self.exact_objective.relaxed, Sensitivity.of_form(scaled), most)
        nodes = sum(map(len, scans_of(self.exact_objective.relaxed.problem)))
        self.work.spend(300, 2 * nodes * scaled.size)
        return np.concatenate([self.lattice.neighbours(design.x), self.lattice.snapped(peaks)])

    def _coordinate_exchange(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        region, fine = self.lattice.region, self._price_varies
        if self._complete or (region.allowed is not None and not region.n_continuous):
            return design
        order, done, batch = self.rng.permutation(design.x), 0, 1
        while done < len(order) and not self.monitor.expired:
            own, done = order[done : done + batch], done + batch
            x = self.lattice.coordinate_neighbours(own, self._columns, self.rng, fine)
            batch = max(max(_NEIGHBOURS, 2 * len(order)) * len(own) // max(len(x), 1), 1)
            self.work.spend(100 + 30 * len(x) * bool(region.constraints))
            sources = np.flatnonzero(np.isin(keys_of(design.x), keys_of(own)))
            if len(x):
                exchange = PointExchange(
                    self.exact_objective,
                    limits,
                    CandidateSet.of(self.exact_objective, x),
                    design,
                    self.work,
                    sources,
                )
                design = exchange.run(0, self.rng)
        return design

    def _nudged(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        """With many runs, a step to the next setting may pay only once they are shared out anew."""
        few = not self._few_runs and len(design.x) * (~self.lattice.movable).sum() <= _NUDGES
        for old in design.x if few else ():
            for new in self.lattice.neighbours(old[None])[1:]:
                x = np.where((design.x == old).all(axis=1)[:, None], new, design.x)
                if limits.met(x, design.counts) and not self.monitor.expired:
                    moved = self.exchange(
                        limits, self.exact_objective.design(x, design.counts), x
                    ).run(0, self.rng)
                    design = max(design, moved, key=lambda own: own.merit)
        return design

    def _finished(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        design = self._nudged(limits, design)
        design = self._local_search(
            limits, self.exact_objective.design(design.x, design.counts), 1e-13
        )
        region = self.lattice.region
        if region.constraints and self.lattice.movable.any():
            # Values of few decimals can keep to the constraints as they are printed.
            x, found = Lattice(region, _PRINTED).snap(design.x)
            short = self.exact_objective.design(
                np.where(found[:, None], x, design.x), design.counts
            )
            if short.value > design.value - _PRINTING_LOSS and self._allows(limits, short):
                design = short
        while self._added_worst_case(design):
            design = self.exact_objective.design(design.x, design.counts)
        return design

    def _allows(self, limits: Limits, design: ExactDesign) -> bool:
        return limits.met(design.x, design.counts) and self.is_estimable(design)

    def _added_worst_case(self, design: ExactDesign) -> bool:
        """For a worst case: whether this plan had one of its own to bring into view."""
        dual, old = self.optimum.dual, self.exact_objective.relaxed
        if not (dual and dual.worst_case) or self.monitor.expired or not self.is_estimable(design):
            return False
        x, weights = self.as_approximate(design)
        if (wider := dual.worst_case.widened(old, x, weights)) is old:
            return False
        self.work.spend(5000)
        fall = old.log_value(x, weights) - wider.log_value(x, weights)
        if fall > SAME_VALUE:
            self._view(wider)
        return fall > SAME_VALUE
