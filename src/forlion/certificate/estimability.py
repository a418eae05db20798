"""Whether the model can be fitted to a design's data, at the parameter values that may be true."""

from dataclasses import replace

import numpy as np

from forlion.certificate.bound import Verdict
from forlion.criteria.information import factorise_each, factorise_graded, stacked
from forlion.errors import InputError
from forlion.model.priors.prior import Prior
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.problem import Problem
from forlion.model.region.region import describe
from forlion.objective.design import Design
from forlion.objective.estimands import make_estimands
from forlion.objective.objective import Objective
from forlion.objective.spanning import widest_settings

_PRIOR_DRAWS = 64
_SINGULARITY_STEP = 1e-6  # a share of the prior's intervals
_SINGULARITY_DROP = 5.0  # no regular design's p log(criterion) falls this much over that step


def can_be_fitted(design: Design, verdict: Verdict) -> bool:
    """Whether the design's information is regular; with a prior, at most of its vectors.

    Raises an error if the criterion's value hides that the design estimates nothing.
    """
    objective, x, weights = verdict.objective, design.settings, design.allocation
    problem = objective.problem
    if problem.is_worst_case:
        _require_regular_at_the_worst_case(objective, design)
    if problem.groups and problem.groups.fixed:  # they absorb some parameters in every design
        x = x[:, : len(problem.region.names)]
    elif objective.is_singular(x, weights):
        _require_estimable_at_the_draws(objective, design)
        return False
    if problem.prior is None:
        return bool(
            np.isfinite(factorise_each(stacked(problem.model.roots(x), weights, 1)).log_det)[0]
        )
    at_draws = _at_draws(problem)
    stack = stacked(at_draws.model.roots(x), weights, at_draws.parametric.cost)
    if np.isfinite(factorise_graded(stack)[0]).mean() >= 0.5:
        return True
    _require_estimable_at_the_draws(objective, design)
    return False


def _at_draws(problem: Problem) -> Problem:
    """The Bayesian problem on a few of the prior's most likely vectors."""
    assert problem.prior is not None
    prior = problem.prior
    chosen = np.searchsorted(
        np.cumsum(prior.weights), (np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS
    )
    draws = Prior(prior.vectors[np.unique(chosen)])
    return replace(problem, robust="bayesian").with_model(ScenarioModel(problem.parametric, draws))


def _require_estimable_at_the_draws(objective: Objective, design: Design) -> None:
    """A mean of singular matrices can be regular, but an experiment meets only one of them."""
    problem = objective.problem
    if problem.prior is None or problem.robust != "ew":
        return
    local = _at_draws(problem)
    if objective.may_be_singular:
        if problem.targets and not problem.targets.linear:
            defined = problem.targets.defined(vectors := local.parametric.vectors).all(axis=1)
            local = local.with_prior(Prior(vectors[defined] if defined.any() else vectors))
        own = Objective(local, make_estimands(local, reference=widest_settings(local)))
        values = own.scenario_values(local.model.roots(design.settings), design.allocation)
        if np.isfinite(values).mean() >= 0.5:
            return
    size = len(np.unique(design.settings[:, : len(problem.region.names)], axis=0))
    raise InputError(
        f"robust: ew, the default, does not serve here. The design with {size} "
        f"setting{'s' * (size > 1)} is singular at the prior's own draws, so its data could not be "
        "fitted, whatever its mean information says; use `robust: bayesian`"
    )


def _require_regular_at_the_worst_case(objective: Objective, design: Design) -> None:
    """Refuse a design that is singular at one parameter vector inside the prior's intervals.

    The search for the worst case only comes near such a vector, so it returns a finite value. The
    sign is a criterion that falls steeply there.
    """
    problem, x, weights = objective.problem, design.settings, design.allocation
    assert problem.prior is not None
    if (box := problem.prior.distribution) is None:
        return
    estimands = objective.estimands
    values = objective.scenario_values(problem.model.roots(x), weights)
    worst = int(values.argmin())
    unit = box.unit_of(problem.parametric.vectors[worst, None])
    steps = _SINGULARITY_STEP * np.eye(unit.shape[1])
    beside = problem.at_scenarios(box.at(np.clip(unit + np.r_[steps, -steps], 0, 1)))
    points = None if estimands.points is None else estimands.points[worst]
    own = make_estimands(beside, points, estimands.reference.settings if estimands.reference else x)
    near = Objective(beside, own).scenario_values(beside.model.roots(x), weights)
    if (
        near.max() - values[worst] - estimands.optimal_values[worst]
    ) * problem.p > _SINGULARITY_DROP:
        where = dict(zip(problem.model.parameter_names, problem.parametric.vectors[worst].tolist()))
        raise InputError(
            f"the design is singular where the prior has {describe(where)}, so its efficiency is "
            "0; add settings, or narrow the prior"
        )
