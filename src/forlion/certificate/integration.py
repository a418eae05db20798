"""Measure the error of a criterion's integrals, over the prior and the region, and refine them.

A search fits its design to the nodes of the quadrature rule, so only other nodes can show the
error. A Gauss rule is compared with one of higher order, and a Sobol' rule with a fresh sample in
several blocks. Errors are differences of log values, which are relative errors of an efficiency.
They are estimates, not bounds.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forlion.certificate.bound import Verdict
from forlion.errors import SingularError
from forlion.model.priors.prior import BLOCKS, Prior
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.priors.support import holds
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.estimands import make_estimands
from forlion.objective.objective import Objective
from forlion.objective.predicted import mean_derivatives, prediction_of, region_nodes
from forlion.objective.worst_prediction import WorstPrediction

AGREEMENT = 1e-3  # two rules agree if they give efficiencies this close
_NEGLIGIBLE_ERROR = 1e-11  # a smaller difference is rounding
_BATCH_SCENARIOS = 4096
# For each `Criterion.subject`: the size of an independent Sobol' rule as a multiple of the
# search's, and the most parameter vectors to which a Bayesian search is refined.
_INDEPENDENT_SIZE_RATIO = {"targets": 32, "mean prediction": 2, "worst prediction": 2}
_MAX_SCENARIOS = {"targets": 8192, "mean prediction": 4096, "worst prediction": 256}
_MAX_EW_VECTORS = _MAX_INDEPENDENT_VECTORS = 2**16
_MAX_GAUSS_ORDER = 1024
_MAX_REGION_NODES, _MAX_REGION_EVALUATIONS = 2**22, 2**26
_MIN_ERROR_REDUCTION = 3  # the factor required of a finer rule that still disagrees


class IndependentValue(NamedTuple):
    """A design's log value by an independent rule, and the error of the search's rule."""

    log_value: float
    error: float = 0.0
    standard_error: float | None = None  # of `log_value`, if that is known


class Integral(NamedTuple):
    """A criterion's value, with the error of the quadrature rules behind it."""

    value: float  # on the scale that is reported
    error: float | None  # on that scale; None if nothing is approximated
    over_prior: float  # the errors in log value
    over_region: float

    @property
    def relative_error(self) -> float:
        return self.over_prior + self.over_region


def integral(design: Design, verdict: Verdict) -> Integral:
    """The design's value by independent rules, and how far the search's rules are from them."""
    objective, by_search = verdict.objective, verdict.log_value
    problem = objective.problem
    over_prior = _over_prior(objective, design, problem.prior, by_search)
    over_region = _over_region(objective, design, by_search)
    # The independent value is the more accurate, so it is the one reported. But the search's is
    # kept for EW, whose figures all come from one mean F, and for maximin, with its local optima.
    use_independent = problem.prior is None or problem.robust in ("bayesian", "minimax")
    reported = (
        over_prior.log_value + over_region.log_value - by_search if use_independent else by_search
    )
    value, error = objective.value(reported), over_prior.error + over_region.error
    if not (_has_distribution(problem) or error > _NEGLIGIBLE_ERROR) or error == math.inf:
        return Integral(value, None, over_prior.error, over_region.error)
    if use_independent and over_prior.standard_error is not None:
        error = over_prior.standard_error + over_region.error
    return Integral(
        value, abs(objective.value(reported - error) - value), over_prior.error, over_region.error
    )


def refined(
    problem: Problem, design: Design, verdict: Verdict, means: Integral, tolerance: float
) -> Problem | None:
    """`problem` with rules whose errors at this design are below `tolerance`, or as near as may be.

    None if they are already, or if no rule within the limits on size does much better.
    """
    objective, own, finer = verdict.objective, verdict.log_value, problem
    # This tolerance is never loosened, since finer nodes in the region cost a search nothing.
    region_tolerance = min(tolerance, AGREEMENT) / 2
    if means.over_region > region_tolerance and (
        level := _finer_level(objective, design, own, region_tolerance)
    ):
        finer = replace(finer, refinements=level)
    if problem.prior_points:  # the user's choice stands, unless a proof needs the rules to agree
        tolerance = math.inf if tolerance >= AGREEMENT else AGREEMENT
    if tolerance < means.over_prior < math.inf and (
        rule := _finer_prior(objective, design, IndependentValue(own, means.over_prior), tolerance)
    ):
        finer = finer.with_prior(rule)
    return None if finer is problem else finer


def _has_distribution(problem: Problem) -> bool:
    return bool(problem.prior and problem.prior.distribution and not problem.is_worst_case)


def _over_prior(
    template: Objective, design: Design, rule: Prior | None, own: float
) -> IndependentValue:
    """The value by a rule independent of `rule`, which gave the design the log value `own`."""
    problem = template.problem
    if not _has_distribution(problem):
        return IndependentValue(own)
    assert rule is not None and rule.distribution is not None
    times = _INDEPENDENT_SIZE_RATIO[template.estimands.criterion.subject]
    times = min(times, 4) if problem.robust == "ew" else times  # its rule is large to begin with
    size = max(min(len(rule.vectors) * times, _MAX_INDEPENDENT_VECTORS), len(rule.vectors))
    try:
        if rule.order:
            higher = rule.distribution.gauss([n + 2 * max(n // 4, 1) for n in rule.order])
            value = _log_value(template, higher, design)
            return IndependentValue(value, abs(value - own))
        fresh = rule.distribution.sobol(size, first_block=2 * BLOCKS)
        if problem.robust == "ew":
            value, fresh = _log_value(template, fresh, design), rule
        blocks = np.array_split(np.arange(len(fresh.vectors)), BLOCKS)
        logs = [_log_value(template, fresh.only(block), design) for block in blocks]
    except SingularError:
        return IndependentValue(own, math.inf)
    if problem.robust != "ew":
        value = _joined(template, np.array(logs), np.full(BLOCKS, 1 / BLOCKS))
    # The blocks' spread keeps a chance agreement from passing for a small error.
    spread = float(np.std(logs, ddof=1)) / math.sqrt(BLOCKS)
    return IndependentValue(value, max(abs(value - own), spread), spread)


def _finer_prior(
    template: Objective, design: Design, now: IndependentValue, tolerance: float
) -> Prior | None:
    """The first finer rule within half the tolerance, or else the best if it gains enough."""
    rule, best, own = template.problem.prior, None, now.log_value
    first = least = now.error
    assert rule is not None
    try:
        for finer, value in _finer_priors(template, design, rule, own):
            if (error := _over_prior(template, design, finer, value).error) < least:
                best, least = finer, error
            if least <= tolerance / 2:  # the next design will fit itself to these nodes
                return best
    except SingularError:
        pass
    return best if least < max(first / _MIN_ERROR_REDUCTION, min(first, AGREEMENT)) else None


def _finer_priors(
    template: Objective, design: Design, rule: Prior, value: float
) -> Iterator[tuple[Prior, float]]:
    """Ever finer rules, each with the design's log value.

    A product rule doubles only the order that matters most (Gerstner and Griebel 2003), since a
    prior is often wide in one parameter alone.
    """
    distribution, subject = rule.distribution, template.estimands.criterion.subject
    assert distribution is not None
    most = _MAX_EW_VECTORS if template.problem.robust == "ew" else _MAX_SCENARIOS[subject]
    size = 2 ** round(math.log2(len(rule.vectors)))  # some vectors may have been left out
    while rule.order is None and (size := 2 * size) <= most:
        rule = distribution.sobol(size)
        yield rule, _log_value(template, rule, design)
    while rule.order is not None:
        doubled = np.array(rule.order) * (1 + np.eye(len(rule.order), dtype=int))
        rules = [distribution.gauss(order.tolist()) for order in doubled]
        values = np.array([_log_value(template, finer, design) for finer in rules])
        best = np.abs(values - value).argmax()
        if len(rules[best].vectors) > most or doubled[best].max() > _MAX_GAUSS_ORDER:
            return
        rule, value = rules[best], values[best]
        yield rule, value


def _log_value(template: Objective, rule: Prior, design: Design) -> float:
    """The design's log value if `rule` stands for the prior. Raises `SingularError`."""
    problem, x, estimands = template.problem, design.settings, template.estimands
    pooled = problem.robust == "ew"  # into one F, whose targets are taken at the nominal values
    blocks = np.array_split(np.arange(len(rule.vectors)), len(rule.vectors) // _BATCH_SCENARIOS + 1)
    models = (ScenarioModel(problem.parametric, rule.only(block)) for block in blocks)
    targets = None if pooled else problem.targets
    rule = rule.only(np.concatenate([holds(model, problem.region, targets) for model in models]))
    values = []
    for block in np.array_split(np.arange(len(rule.vectors)), 1 if pooled else len(blocks)):
        part = problem.with_prior(rule.only(block))
        reference = estimands.reference.settings if estimands.reference else x
        objective = Objective(part, make_estimands(part, reference=reference))
        objective = WorstPrediction().widened(objective, x, design.allocation)
        values.append(objective.scenario_values(part.model.roots(x), design.allocation))
    if (log_value := _joined(template, np.concatenate(values), rule.weights)) == -math.inf:
        raise SingularError("the information matrix is singular")
    return log_value


def _joined(template: Objective, values: np.ndarray, shares: np.ndarray) -> float:
    return replace(template, estimands=replace(template.estimands, shares=shares)).join(values)


def _over_region(
    template: Objective, design: Design, own: float, level: int | None = None
) -> IndependentValue:
    """For criterion I. `own` is the design's log value by the rule at this `level`."""
    if template.estimands.criterion.subject != "mean prediction":
        return IndependentValue(own)
    level = template.problem.refinements if level is None else level
    derivatives = mean_derivatives(replace(template.problem, refinements=level + 1))
    finer = replace(template, estimands=replace(template.estimands, derivatives=derivatives))
    value = finer.log_value(design.settings, design.allocation)
    return (
        IndependentValue(value, abs(value - own))
        if value > -math.inf
        else IndependentValue(own, math.inf)
    )


def _finer_level(template: Objective, design: Design, own: float, tolerance: float) -> int | None:
    problem, level = template.problem, template.problem.refinements
    value, error, _ = _over_region(template, design, own)
    while tolerance < error < math.inf and _is_affordable(replace(problem, refinements=level + 2)):
        level += 1
        value, error, _ = _over_region(template, design, value, level)
    return level if level > problem.refinements else None


def _is_affordable(problem: Problem) -> bool:
    nodes = region_nodes(problem) * (4 if prediction_of(problem).region.constraints else 1)
    return nodes <= _MAX_REGION_NODES and nodes * problem.parametric.cost <= _MAX_REGION_EVALUATIONS
