"""The designs that a search can reach: its candidate points, its starts and its moves.

This is all that depends on whether the runs are independent. `kinds.groups` overrides it for
blocks and whole plots, so the search and the refinement need not tell the two apart.
"""

import math

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.local_search import Variables
from forlion.exact.exchange.objective import SAME_VALUE, ExactDesign, ExactObjective
from forlion.exact.exchange.point_exchange import CandidateSet, PointExchange, WorkCounter
from forlion.exact.problem import ExactProblem
from forlion.exact.starts.candidates import approximate_peaks, candidates, spanning_subset
from forlion.exact.starts.rounding import apportion, nearest_feasible
from forlion.exact.strategy import Strategy
from forlion.model.costs import PricedModel
from forlion.model.interface import Array
from forlion.model.wrappers import of_new_runs
from forlion.objective.design import Design
from forlion.objective.objective import Objective
from forlion.sensitivity.cells import scans_of
from forlion.sensitivity.function import Sensitivity

# The share of perturbations that move whole points, where the tabu search moves single runs.
# Measured: without them, one seed in two loses 0.4% on ten_factors with 20 runs, and 0.1% on
# surface_defects with 12.
_WHOLE_POINT_SHARE = 0.3


class ExchangeNeighbourhood:
    """For independent runs. No design has a log value above `upper_bound`."""

    def __init__(self, problem: ExactProblem, rng: np.random.Generator, monitor: Monitor) -> None:
        objective, optimum, lattice = problem.objective, problem.optimum, problem.lattice
        self.problem, self.lattice, self.strategy = problem, lattice, Strategy.of(problem)
        self.rng, self.monitor, self.work = rng, monitor, WorkCounter(monitor)
        self.candidates = candidates(objective, optimum, lattice, self.strategy.n_candidates, rng)
        self.spanning_points = spanning_subset(objective, self.candidates)
        self.easy_factors = np.arange(len(lattice.region.names))  # A single run may change these.
        self.variables = Variables(lattice.movable, shared=np.zeros_like(lattice.movable))
        self._set_objective(objective)
        self.upper_bound = math.inf
        if problem.converged:
            per_run = objective.log_value(optimum.settings, optimum.allocation)
            self.upper_bound = per_run + self.exact_objective.log_size

    def _set_objective(self, objective: Objective) -> None:
        self.exact_objective = ExactObjective(objective, self.problem.size, self.spanning_points)
        self._exchanges: dict[bytes, PointExchange] = {}

    def add_worst_case(self, design: ExactDesign) -> bool:
        """For a worst-case criterion, add this design's worst scenario. Say whether it was new."""
        dual, old = self.problem.optimum.dual, self.exact_objective.relaxed
        if not (dual and dual.worst_case) or self.monitor.expired or not self.is_estimable(design):
            return False
        x, weights = self.as_approximate(design)
        if (wider := dual.worst_case.widened(old, x, weights)) is old:
            return False
        self.work.spend(5000)
        is_worse = old.log_value(x, weights) - wider.log_value(x, weights) > SAME_VALUE
        if is_worse:
            self._set_objective(wider)
        return is_worse

    def evaluated(self, design: ExactDesign) -> ExactDesign:
        """The design with its value under the present objective."""
        return self.exact_objective.design(design.x, design.counts)

    def is_estimable(self, design: ExactDesign) -> bool:
        return self.exact_objective.relaxed.log_value(*self.as_approximate(design)) > -math.inf

    def allows(self, limits: Limits, design: ExactDesign) -> bool:
        return limits.met(design.x, design.counts) and self.is_estimable(design)

    def as_approximate(self, design: ExactDesign) -> tuple[Array, Array]:
        """The support points and weights of the design in the approximate problem."""
        model = of_new_runs(self.problem.objective.problem.model)
        prices = model.prices(design.x) if isinstance(model, PricedModel) else 1.0
        weights = design.counts * prices
        return design.x, weights / weights.sum()

    def run_sheet(self, design: ExactDesign) -> Design:
        runs = np.rint(design.counts).astype(np.intp)
        return Design.exact(self.problem.objective.problem.region, design.x, runs).tidy()

    def feasible_start(self, limits: Limits, x: Array, counts: Array) -> ExactDesign | None:
        """A design on the lattice, near this one, that keeps to the limits."""
        x, counts = self._on_lattice(x[counts > 0]), counts[counts > 0] * 1.0
        uncapped, most = limits.at_most(None), limits.most_settings
        if (kept := nearest_feasible(uncapped, x, counts, self.candidates)) is None:
            return None
        design = self.exact_objective.design(*kept)
        while most and len(design.x) > most:
            fewer = None if self.monitor.expired else self.merged(uncapped, design)
            if fewer is None:
                return self._on_heaviest_points(limits, design, most, counts.sum())
            design = fewer
        return design

    def _on_lattice(self, x: Array) -> Array:
        """The nearest feasible points, or random candidates where none is found."""
        given, (x, found) = x, self.lattice.snap(x)
        if include := self.problem.objective.problem.include:
            kept = include.counted(given).any(axis=0)
            x[kept], found[kept] = given[kept], True
        x[~found] = self.rng.choice(self.candidates, (~found).sum())
        return x

    def _on_heaviest_points(
        self, limits: Limits, design: ExactDesign, size: int, runs: int
    ) -> ExactDesign | None:
        heaviest = np.argsort(-design.counts, kind="stable")[:size]
        counts = apportion(design.counts[heaviest] / design.counts[heaviest].sum(), runs)
        spare = np.vstack([design.x, self.candidates])
        kept = nearest_feasible(limits, design.x[heaviest], counts * 1.0, spare)
        return kept and self.exact_objective.design(*kept)

    def perturbed(self, limits: Limits, design: ExactDesign, fully: bool) -> PointExchange:
        """An exchange after a few random moves or, with `fully`, enough to give a random design."""
        exchange, size, rng = self.exchange(limits, design), len(design.x), self.rng
        moves = min(2 * size, 400) if fully else int(rng.integers(2, 4 + size // 4))
        whole_points = self.strategy.moves_whole_points or rng.random() < _WHOLE_POINT_SHARE
        exchange.perturb(moves, rng, whole_points)
        return exchange

    def exchange(self, limits: Limits, design: ExactDesign) -> PointExchange:
        """An exchange from this design over the candidates. It is valid until the next call.

        The last two are reused, which leaves more of the work for searching. Measured: that cuts
        the misses of the best design on quadratic_3_in_14 from 6 seeds in 100 to 1.
        """
        exchange = self._exchanges.pop(key := self._candidate_key(design), None)
        if not (exchange and exchange.limits is limits and exchange.restart(design)):
            points = exchange.candidates if exchange else self._candidate_set(design)
            exchange = PointExchange(self.exact_objective, limits, points, design, self.work)
        self._exchanges = dict(list(self._exchanges.items())[-1:]) | {key: exchange}
        return exchange

    def _candidate_key(self, design: ExactDesign) -> bytes:
        """Designs with the same key have the same candidate set."""
        return b""

    def _candidate_set(self, design: ExactDesign) -> CandidateSet:
        return CandidateSet.of(self.exact_objective, self.candidates)

    def exchange_among(self, x: Array, limits: Limits, design: ExactDesign) -> PointExchange:
        """An exchange over the points x and the design's own."""
        points = CandidateSet.of(self.exact_objective, x)
        return PointExchange(self.exact_objective, limits, points, design, self.work)

    def exchange_nearby(self, limits: Limits, design: ExactDesign) -> PointExchange:
        """An exchange over the support's neighbours and the local maxima of its sensitivity."""
        exact, relaxed = self.exact_objective, self.exact_objective.relaxed
        form = exact.objective.sensitivity(exact.model.roots(design.x), design.counts).scaled
        most = min(len(self.candidates) // 2, 40 + 5 * relaxed.problem.p) + len(design.x)
        peaks = approximate_peaks(relaxed, Sensitivity.of_form(form), most)
        self.work.spend(300, 2 * sum(map(len, scans_of(relaxed.problem))) * form.size)
        x = np.concatenate([self.lattice.neighbours(design.x), self.lattice.snapped(peaks)])
        return self.exchange_among(x, limits, design)

    def exchange_whole_plots(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        """Independent runs have no whole plots to change."""
        return design

    def merged(self, limits: Limits, design: ExactDesign) -> ExactDesign | None:
        """The best feasible design with two of these support points merged into one of them."""
        return self.exchange_among(design.x, limits, design).merged()
