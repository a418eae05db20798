"""The search for a design's worst case: parameter vectors, and points to predict at.

For a design xi it minimises, over the vectors theta of the prior,

    log Phi(xi, theta)                                for minimax,
    log Phi(xi, theta) - max_eta log Phi(eta, theta)  for maximin efficiency.

This is the inner step of a cutting-plane method for semi-infinite programmes (Blankenship and Falk
1976). An objective holds only the few scenarios found so far. Any such set gives a valid upper
bound on the optimum, and a design's value is exact once the set holds its worst case.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.region import describe
from forlion.numerics.differences import central_differences
from forlion.numerics.local_search import best_shift
from forlion.objective.design import Design
from forlion.objective.dual import LocalOptimum
from forlion.objective.estimands import make_estimands
from forlion.objective.objective import Objective
from forlion.objective.warm_starts import WarmStarts
from forlion.objective.worst_prediction import WorstPrediction
from forlion.objective.zoom import local_minima, lowest_points
from forlion.watch import watch

_LEAST_WORSENING = 1e-9  # in log value, for a scenario to be added
_DESCENT_MARGIN = 0.02  # a descent starts from each scenario within this log value of the worst
_KEEP_MARGIN = 0.05  # scenarios within this log value of the worst are never dropped
_DESCENT_STARTS = 6  # further starts, from the lowest local minima among the prior's vectors
_MOST_NEW_SCENARIOS = 8  # in one round
_MOST_SCENARIOS = 24  # beyond this number, the scenarios furthest from the worst are dropped
_DUPLICATE_DISTANCE = 3e-4  # between parameter vectors, relative to the prior's intervals
_DIFFERENCE_STEP = 1e-5  # relative to the prior's intervals
_SOLVER_DIFFERENCE_STEP = 2e-3  # longer, for values that carry a solver's error
_VECTORS_PER_BLOCK = 2048
_DENSE_PROBES = {"targets": 4096, "mean prediction": 1024, "worst prediction": 1024}
_FROM_DENSE_PROBES = 3  # this many of the worst are then valued exactly
_SINGULAR_LOG_VALUE = -1e3  # replaces -inf, so that differences stay finite


class WorstCaseSearch:
    """Finds worst cases for one problem, and remembers the local optima that this needs.

    `solve(problem, start)` returns a locally optimal design and its log value. Only maximin calls
    it.
    """

    def __init__(
        self, problem: Problem, solve: Callable[[Problem, Design | None], tuple[Design, float]]
    ) -> None:
        self.problem, self._solve = problem, solve
        self._optima: dict[bytes, LocalOptimum] = {}
        self._watch, self.timed_out = watch(), False  # whether a time limit cut a search short
        self._predictions = WorstPrediction()
        self._thorough = False
        self._maximin = problem.is_worst_case and problem.robust == "maximin"
        self._box = problem.prior.distribution if problem.prior else None

    @cached_property
    def neighbours(self) -> WarmStarts:
        assert self.problem.prior is not None
        return WarmStarts(self.problem.prior.vectors)

    @cached_property
    def independent(self) -> "WorstCaseSearch":
        """A denser search for the certificate, which shares only the local optima."""
        other = copy.copy(self)
        other._predictions, other._thorough = self._predictions.independent(), True
        return other

    @property
    def exhaustive(self) -> bool:
        """Whether the worst case is known, and not only estimated by a search."""
        estimated = self.timed_out or (self.problem.is_worst_case and self._box is not None)
        return self._predictions.exhaustive and not estimated

    def initial_objective(self) -> Objective:
        """For a worst case, the objective at the prior's most central vector alone."""
        if not self.problem.is_worst_case:
            return Objective.of(self.problem)
        assert self.problem.prior is not None
        vectors = self.problem.prior.vectors
        spread = np.where(vectors.std(axis=0) > 0, vectors.std(axis=0), 1.0)
        middle = np.abs((vectors - vectors.mean(axis=0)) / spread).sum(axis=1).argmin()
        return self._objective(vectors[middle, None])

    def widened(self, objective: Objective, x: Array, weights: Array) -> Objective:
        """Add the cases in which this design does worse. If none, return `objective` itself."""
        objective = self._predictions.widened(objective, x, weights)
        if not self.problem.is_worst_case:
            return objective
        old = objective.problem.parametric.vectors
        before = objective.scenario_values(objective.problem.model.roots(x), weights)
        active = old[before < before.min() + _DESCENT_MARGIN]
        vectors, values = self._worst_vectors(objective, x, weights, active)
        new = vectors[values < before.min() - _LEAST_WORSENING][:_MOST_NEW_SCENARIOS]
        if not len(new):
            return objective
        near_worst = np.sum(before < before.min() + _KEEP_MARGIN)
        kept = np.argsort(before)[: max(_MOST_SCENARIOS - len(new), near_worst)]
        points = objective.estimands.points
        if points is not None:
            points = points[np.r_[kept, np.full(len(new), before.argmin())]]
        wider = self._objective(np.concatenate([old[kept], new]), points)
        # Together the new scenarios get half of an old one's mean share.
        new_shares = np.full(len(new), 0.5 / len(before) / len(new))
        shares = np.r_[objective.estimands.shares[kept], new_shares]
        wider = replace(wider, estimands=replace(wider.estimands, shares=shares / shares.sum()))
        wider = wider.smoothed(objective.sharpness, objective.ridge)
        return self._predictions.widened(wider, x, weights)

    def _objective(self, vectors: Array, points: Array | None = None) -> Objective:
        problem = self.problem.at_scenarios(vectors)
        estimands = make_estimands(problem, points)
        return Objective(problem, replace(estimands, optimal_values=self._optimal_values(vectors)))

    def own(self, theta: Array) -> LocalOptimum:
        """The local optimum at `theta`, which is solved for only once."""
        if theta.tobytes() not in self._optima:
            local = self.problem.with_model(self.problem.parametric.at(theta))
            self._watch.report(f"the optimum of parameter vector {len(self._optima) + 1}")
            try:
                design, value = self._solve(local, self.neighbours.nearest(theta))
            except InputError as error:
                raise InputError(
                    f"where the prior has {describe(local.parameters)}: {error}"
                ) from None
            self.neighbours.add(theta, design)
            own = LocalOptimum(value, design.settings, design.allocation, design.is_smooth)
            self._optima[theta.tobytes()] = own
        return self._optima[theta.tobytes()]

    def _out_of_time(self) -> bool:
        """Only maximin heeds the time limit, since only it solves a problem at each vector."""
        self.timed_out |= self._maximin and self._watch.expired
        return self.timed_out

    def _solved_in_time(self, vectors: Array) -> Array:
        """The vectors whose local optimum is known, or is found before the time limit."""
        for theta in vectors:
            if theta.tobytes() not in self._optima and not self._out_of_time():
                self.own(theta)
        return vectors[[theta.tobytes() in self._optima for theta in vectors]]

    def _optimal_values(self, vectors: Array) -> Array:
        return np.array([self.own(v).log_value if self._maximin else 0.0 for v in vectors])

    def _values(self, like: Objective, vectors: Array, x: Array, weights: Array) -> Array:
        """The design's log value at each vector, without subtracting the optimum's."""
        if len(vectors) > _VECTORS_PER_BLOCK:
            halves = np.array_split(vectors, 2)
            return np.concatenate([self._values(like, half, x, weights) for half in halves])
        problem, points = self.problem.at_scenarios(vectors), like.estimands.points
        if points is not None:
            points = np.unique(points.reshape(-1, points.shape[2]), axis=0)
        reference = like.estimands.reference.settings if like.estimands.reference else x
        probe = Objective(problem, make_estimands(problem, points, reference), 1.0, like.ridge)
        return np.fmax(probe.scenario_values(problem.model.roots(x), weights), _SINGULAR_LOG_VALUE)

    def _worst_vectors(
        self, objective: Objective, x: Array, weights: Array, active: Array
    ) -> tuple[Array, Array]:
        """Local minima of the design's value over the prior, the worst first."""
        assert self.problem.prior is not None
        vectors = self.problem.prior.vectors
        if self._maximin:
            vectors = self._solved_in_time(vectors)
        values = self._values(objective, vectors, x, weights) - self._optimal_values(vectors)
        if self._box and self._box.dimensions and not self._out_of_time():
            lowest = local_minima(self._box.unit_of(vectors), values, _DESCENT_STARTS)
            starts = np.unique(np.concatenate([lowest, self._box.unit_of(active)]), axis=0)
            # Each step of a maximin descent solves a problem, so each start stops by itself.
            groups = starts[:, None] if self._maximin else starts[None]
            descend = partial(self._descend, objective, x, weights)
            unit = np.concatenate([u if self._out_of_time() else descend(u) for u in groups])
            unit = unit[np.unique(np.round(unit / _DUPLICATE_DISTANCE), True, axis=0)[1]]
            if self._thorough and not self._out_of_time():
                unit = np.r_[unit, self._worst_of_dense_probes(objective, x, weights)]
            vectors = self._box.at(unit)
            values = self._values(objective, vectors, x, weights) - self._optimal_values(vectors)
        order = np.argsort(values)
        return vectors[order], values[order]

    def _worst_of_dense_probes(self, objective: Objective, x: Array, weights: Array) -> Array:
        """The worst points of the prior's unit cube, from far more probes than the solver uses."""
        box = self._box
        assert box is not None
        varies = np.array([box.marginals[name].varies for name in sorted(box.marginals)])
        known = np.array([np.frombuffer(theta) for theta in self._optima])
        local_optima = None
        if self._maximin:  # solving at every probe would take too long
            from scipy.interpolate import RBFInterpolator  # slow to import

            places, values = box.unit_of(known)[:, varies], self._optimal_values(known)
            local_optima = RBFInterpolator(places, values, kernel="linear", smoothing=1e-9)

        def value(unit: Array) -> Array:
            own = self._values(objective, box.at(unit), x, weights)
            return own - local_optima(unit[:, varies]) if local_optima else own

        probes = _DENSE_PROBES[objective.estimands.criterion.subject]
        return lowest_points(value, varies, probes)[:_FROM_DENSE_PROBES]

    def _descend(self, objective: Objective, x: Array, weights: Array, starts: Array) -> Array:
        """L-BFGS-B within the box, from all these starts at once, on the sum of their values."""
        box, k = self._box, starts.shape[1]
        assert box is not None

        def slopes(
            value: Callable[[Array], Array], unit: Array, step: float
        ) -> tuple[Array, Array]:
            return central_differences(lambda u: value(box.at(u)), unit, step * np.eye(k), 0, 1)

        def design_slopes(x: Array, weights: Array, unit: Array) -> tuple[Array, Array]:
            return slopes(lambda v: self._values(objective, v, x, weights), unit, _DIFFERENCE_STEP)

        def total(shift: Array) -> tuple[float, Array]:
            unit = np.clip(starts + shift, 0, 1)
            value, gradient = design_slopes(x, weights, unit)
            if self._maximin:
                own = self.own(box.at(unit)[0])
                if own.smooth:  # the envelope theorem: fix the optimal design, and vary only theta
                    _, own_gradient = design_slopes(own.settings, own.allocation, unit)
                else:
                    _, own_gradient = slopes(self._optimal_values, unit, _SOLVER_DIFFERENCE_STEP)
                value, gradient = value - own.log_value, gradient - own_gradient
            return float(value.sum()), gradient

        limits = {"maxiter": 30, "ftol": 1e-8 if self._maximin else 1e-10, "gtol": 1e-4, "maxls": 6}
        found = np.clip(starts + best_shift(total, (-starts, 1 - starts), 1.0, limits), 0, 1)
        # Minimising the sum may raise one of its terms, so the starts remain candidates.
        return found if len(starts) == 1 else np.concatenate([found, starts])
