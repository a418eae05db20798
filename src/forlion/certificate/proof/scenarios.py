"""A problem as the proof reads it: its scenarios, its existing runs and its targets."""

import numpy as np

from forlion.errors import Unprovable
from forlion.model.costs import PricedModel
from forlion.model.estimands.targets import Function
from forlion.model.expressions.enclosures import Values
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.priors.expected import ExpectedModel
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.numerics.intervals.interval import Interval, stacked
from forlion.objective.predicted import mean_derivatives
from forlion.sensitivity.intervals.boxes import Boxes
from forlion.sensitivity.intervals.information import InformationEnclosure
from forlion.sensitivity.intervals.prices import Prices


class Scenarios:
    """`count` information matrices. An EW prior has one, which is `pooled` over its vectors."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.model
        self._old, old_runs, new_runs = np.zeros((0, len(problem.region.names))), np.zeros(0), 1.0
        if isinstance(model, AugmentedModel):
            self._old, old_runs, new_runs = model.old, model.old_runs, model.new_runs
            model = model.inner
        self.prices = Prices(model) if isinstance(model, PricedModel) else None
        model = model.inner if isinstance(model, PricedModel) else model
        if type(model) not in (ParametricModel, ExpectedModel, ScenarioModel):
            raise Unprovable(
                "there is no proof for a model object of your own, because its arithmetic cannot "
                "be seen; write the model as a predictor or a mean"
            )
        self.model = model = problem.parametric
        total = Interval(old_runs).sum() + new_runs
        self._old_shares, self.new_share = Interval(old_runs) / total, Interval(new_runs) / total
        self.pooled = isinstance(model, ExpectedModel)
        self.count = 1 if self.pooled else model.cost
        weights = model.table.weights if isinstance(model, ScenarioModel) else np.ones(model.cost)
        self.shares = Interval(weights) / Interval(weights).sum()
        self.information = InformationEnclosure(model.terms, model.family, model.vectors)

    def gram(self, x: Boxes, weights: Array, matrix: Array) -> Interval:
        """H_s' F_s H_s for the design with the existing runs. With no settings, for those alone."""
        new = Interval(weights) / Interval(weights).sum() * self.new_share
        shares = Interval(np.r_[new.lo, self._old_shares.lo], np.r_[new.hi, self._old_shares.hi])
        if not len(shares.lo):
            return Interval(np.zeros((len(matrix), matrix.shape[2], matrix.shape[2])))
        points = Boxes.joined([x, Boxes.points(self._old)])
        if self.prices:
            shares = shares / self.prices.on(points)[0, 0]
        roots = self.information.roots(points, matrix)
        weighted = roots * shares[:, None, None]
        if self.pooled:
            weighted = weighted * self.shares[:, None, None, None]
        shape = self.count, -1, matrix.shape[2]
        return roots.reshape(*shape).T @ weighted.reshape(*shape)

    def derivatives(self) -> Interval:
        """K of shape (count, p, k). For criterion I or a solved-for target it is as computed."""
        problem = self.problem
        if problem.criterion == "I":
            return Interval(mean_derivatives(problem))
        if problem.targets is None:
            return Interval(np.tile(np.eye(problem.p), (self.count, 1, 1)))
        vectors, columns = self.model.theta[None] if self.pooled else self.model.vectors, []
        for target in problem.targets.members:
            if isinstance(target, Function):
                values = Values(target.algebra, dict(zip(target.inputs, map(Interval, vectors.T))))
                zero = Interval(np.zeros(self.count))
                columns.append(stacked([values[e] + zero for e in target.derivatives], axis=1))
            else:
                columns.append(Interval(target(vectors)[1]))
        return stacked(columns, axis=2)
