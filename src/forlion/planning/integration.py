"""A criterion that is a mean, valued again on nodes that the search did not use."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.errors import SingularError
from forlion.model.priors.prior import BLOCKS, Prior
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.priors.support import holds
from forlion.model.problem import Problem
from forlion.optimality.certificate import Verdict
from forlion.optimality.design import Design
from forlion.optimality.objective.goal import make_goal
from forlion.optimality.objective.objective import Objective
from forlion.optimality.objective.worst_prediction import WorstPrediction

_FRESH = {"targets": 32, "mean prediction": 2, "worst prediction": 2}  # times the search's nodes
_BLOCK = 4096  # scenarios at once
_NOTICEABLE = 1e-2  # an error of this share of the efficiency deserves a sentence
_ROUGH_MEAN = 1e-4  # the same, for the mean over the region


class Integral(NamedTuple):
    value: float  # on the scale that is reported
    error: float | None
    notes: tuple[str, ...] = ()


def integral(problem: Problem, design: Design, verdict: Verdict) -> Integral:
    objective, prior = verdict.objective, problem.prior
    value, notes = objective.value(verdict.log_value), _rough_region(problem, design, verdict)
    if prior is None or prior.distribution is None or problem.is_worst_case:
        return Integral(value, None, notes)
    if problem.robust == "ew":
        rules = [Prior(block) for block in np.split(prior.vectors, BLOCKS)]
    elif prior.order:
        rules = [prior.distribution.gauss(prior.order + 2 * max(prior.order // 4, 1))]
    else:
        size = min(len(prior.vectors) * _FRESH[objective.goal.criterion.subject], 2**16)
        rules = [*map(Prior, np.split(prior.distribution.sobol(size, BLOCKS).vectors, BLOCKS))]
    try:
        logs = np.array([_log_value(objective, rule, design) for rule in rules])
    except SingularError:
        note = "The design is singular for part of the prior, so its mean value is not reliable."
        return Integral(value, None, (*notes, note) if problem.robust != "ew" else notes)
    values = np.array([objective.value(own) for own in logs])
    if len(rules) == 1:
        error, share = abs(values[0] - value), abs(logs[0] - verdict.log_value)
    else:
        error, share = (float(np.std(own, ddof=1) / np.sqrt(BLOCKS)) for own in (values, logs))
    if share > _NOTICEABLE and problem.robust != "ew":
        notes += (
            f"The mean over the prior is uncertain by about {share:.0%} in efficiency. Raise "
            "prior_points; if that does not help, the mean may be infinite, so narrow the prior.",
        )
    return Integral(value if problem.robust == "ew" else float(values.mean()), error, notes)


def _log_value(like: Objective, rule: Prior, design: Design) -> float:
    problem, x, goal = like.problem, design.settings, like.goal
    blocks = [np.arange(len(rule.vectors))]
    if problem.robust != "ew":
        blocks = np.array_split(blocks[0], len(rule.vectors) // _BLOCK + 1)
        models = (ScenarioModel(problem.parametric, rule.only(block)) for block in blocks)
        kept = np.concatenate([holds(model, problem.region, problem.targets) for model in models])
        rule = rule.only(kept)
        blocks = np.array_split(np.arange(kept.sum()), len(blocks))
    values = []
    for block in blocks:
        part = problem.with_prior(rule.only(block) if len(blocks) > 1 else rule)
        reference = goal.reference.settings if goal.reference else x
        objective = Objective(part, make_goal(part, reference=reference))
        objective = WorstPrediction().widened(objective, x, design.allocation)
        values.append(objective.scenario_values(part.model.roots(x), design.allocation))
    whole = replace(like, goal=replace(goal, shares=rule.weights))
    if (log_value := whole.join(np.concatenate(values))) == -np.inf:
        raise SingularError("the information matrix is singular")
    return log_value


def _rough_region(problem: Problem, design: Design, verdict: Verdict) -> tuple[str, ...]:
    objective = verdict.objective
    if objective.goal.criterion.subject != "mean prediction" or problem.prior is not None:
        return ()
    assert objective.goal.reference is not None
    finer = make_goal(problem, reference=objective.goal.reference.settings, effort=4)
    share = abs(
        Objective(problem, finer).log_value(design.settings, design.allocation) - verdict.log_value
    )
    note = (
        f"The mean over the settings to be predicted is uncertain by about {share:.1g} of itself."
    )
    return (note,) * bool(share > _ROUGH_MEAN)
