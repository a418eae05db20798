"""Simulated experiments in stages. Each later stage is designed as `forlion next` would."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError, SearchError, TooFewRuns
from forlion.exact.request import Request, few_runs
from forlion.exact.starts.rounding import apportion
from forlion.inference.fitting.estimate import estimate
from forlion.inference.fitting.likelihood import Likelihood, Observations
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.sequential import first_runs, plan_next_stage, runs_made
from forlion.inference.simulation.experiments import Experiment, as_fitted, responses, rows_of
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.planning.optimum import optimum

MAX_STAGES = 200
_MOST_REMEMBERED = 10_000  # designs, by the data that they followed


def stage_design(problem: Problem, made: Design | None, runs: int) -> Design:
    """The next runs, without their certificate. For many, the optimum is just rounded."""
    local = problem.fresh().feasible().for_runs(runs)
    if made is not None and made.runs is not None:
        local = replace(
            local, model=AugmentedModel(local.model, made.settings, 1.0 * made.runs, runs)
        )
    best, request = optimum(local), Request(runs)
    if runs > max(few_runs(local.p), 2 * len(best.design)) and not (local.quotas or local.include):
        x, found = request.lattice(local).snap(best.design.settings)
        if found.all():
            return Design.exact(local.region, x, apportion(best.design.allocation, runs)).tidy()
    from forlion.exact.run_sheet import sheet_of  # Numba is slow to import

    try:
        return sheet_of(local, best, best.design, request, np.random.default_rng(0), Monitor())[0]
    except TooFewRuns as error:
        return first_runs(stage_design(problem, made, error.least), runs)


class StagedRuns(Experiment):
    """The `first` stage is fixed, and the others have these `sizes`."""

    batch = 10

    def __init__(
        self, problem: Problem, first: Design, sizes: Sequence[int], estimator: str
    ) -> None:
        self.problem, self.first, self.sizes = replace(problem, include=None), first, sizes
        self.model, self.estimator = problem.parametric.at(problem.parametric.theta), estimator
        self._designs: dict[bytes, Design] = {}

    def data(self, rng: np.random.Generator, truth: Array) -> Observations:
        data = self._with_stage(None, self.first, truth, rng)
        for size in self.sizes:
            data = self._with_stage(data, self._next(data, size), truth, rng)
        return data

    def one(self, rng: np.random.Generator, truth: Array) -> tuple[Array, Array]:
        data = self.data(rng, truth)
        model = as_fitted(self.model.at(truth))
        found = estimate(model, data, thorough=False, firth=self.estimator == "firth")
        return found.model.theta, found.whitener.T

    def _with_stage(
        self, data: Observations | None, stage: Design, truth: Array, rng: np.random.Generator
    ) -> Observations:
        assert stage.runs is not None
        rows = rows_of(self.model, stage.settings, stage.runs)
        y = responses(Likelihood(self.model, rows), stage.runs, truth[None], rng)[:, 0]
        return (
            Observations(np.r_[data.x, rows.x], np.c_[data.y, y])
            if data
            else Observations(rows.x, y)
        )

    def _next(self, data: Observations, size: int) -> Design:
        """The next stage. It is cached for a categorical response, whose data often recur."""
        if (key := data.x.tobytes() + data.y.tobytes()) in self._designs:
            return self._designs[key]
        try:
            plan = partial(stage_design, made=runs_made(self.problem, data), runs=size)
            design = plan_next_stage(self.problem, data, self.estimator, plan)[1]
        except (InputError, SearchError) as error:  # it counts as a failed experiment
            raise NoEstimateError(str(error)) from None
        if len(self._designs) < _MOST_REMEMBERED and self.model.family.categorical:
            self._designs[key] = design
        return design
