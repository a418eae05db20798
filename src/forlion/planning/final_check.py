"""The last check of every result, against the problem and the request as they were written.

It shares no state with the searches. A result that fails is an error, never an answer.
"""

import math
from collections.abc import Iterator

import numpy as np

from forlion.errors import SearchError, listing
from forlion.exact.request import Request
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import breaches
from forlion.planning.scored import ScoredDesign
from forlion.tolerances import TYPED_ROUNDING

# A bound may exceed the efficiency by this share, since the two come from different searches.
_BOUND_TOLERANCE = 2e-5


def final_check(problem: Problem, result: ScoredDesign, request: Request | None) -> None:
    """Raise `SearchError` if the figures contradict each other, or the design breaks a limit.

    Without a `request` the design is the user's. It may break limits, as its notes then say.
    """
    faults = list(_contradictions(result))
    if request is not None:
        faults += _broken_limits(problem, result.design, request)
    if faults:
        raise SearchError(
            f"the result failed its final check: {'; '.join(faults)}. This is a fault in forlion; "
            "another --seed, or factors on a simpler scale, may avoid it"
        )


def _broken_limits(problem: Problem, design: Design, request: Request) -> Iterator[str]:
    region, x, runs = problem.region, design.settings, design.runs
    inside = region.inside(x) & (region.rules.met(x) if region.rules else True)
    if not inside.all():
        yield f"the setting {region.describe(x[~inside][0])} is outside the region"
    if not ((design.allocation > 0).all() and abs(design.allocation.sum() - 1) < TYPED_ROUNDING):
        yield "the allocations are not positive shares that sum to 1"
    distinct, setting = np.unique(x, axis=0, return_inverse=True)
    if len(distinct) > (request.max_settings or math.inf):
        yield f"it has {len(distinct)} settings, not {request.max_settings} or fewer"
    quotas = problem.for_runs(None if runs is None else int(runs.sum())).quotas
    if quotas and (broken := quotas.broken(x, design.allocation)):
        yield f"it breaks the quotas, as {listing(broken)}"
    if runs is None:
        if request.runs or problem.budgets or problem.groups:
            yield "it has no whole runs"
        return
    yield from breaches(problem, design)
    if problem.include and (missing := problem.include.missing(x, runs, design.groups)):
        yield f"it lacks {listing(missing)}"
    if runs.sum() != (request.runs or runs.sum()):
        yield f"it has {runs.sum()} runs, not {request.runs}"
    replicates = np.bincount(setting.ravel(), runs)
    if replicates.max() > (request.max_replicates or math.inf):
        yield f"a setting has {replicates.max():.0f} runs, past the cap of {request.max_replicates}"
    for column, factor in zip(region.continuous, region.continuous_factors):
        if factor.step and (x[:, column] != factor.snap(x[:, column])).any():
            yield f"{factor.name} is off its steps"
    for budget in problem.budgets:
        if (spent := budget.spent(distinct, replicates)) > budget.total * (1 + TYPED_ROUNDING):
            yield f"it uses {spent:.10g} of a {budget.key} of {budget.total:.10g}"


def _contradictions(result: ScoredDesign) -> Iterator[str]:
    certificate, cost = result.certificate, result.cost or result.time
    bound = certificate.efficiency_bound
    figures = result.criterion_value, result.efficiency, result.log_det, result.integration_error
    if any(figure is not None and math.isnan(figure) for figure in figures):
        yield "one of its figures is not a number"
    for value in (bound, cost.efficiency_bound) if cost else (bound,):
        if not 0 <= value <= 1:
            yield f"a bound of {value:.7g} is no efficiency"
    if result.efficiency is not None and bound > result.efficiency * (1 + _BOUND_TOLERANCE):
        yield f"the bound of {bound:.7g} is above the efficiency of {result.efficiency:.7g}"
    if result.status == "converged" and result.optimum and result.optimum.falls_short:
        yield f"it is called converged, but the optimum's bound is {result.optimum.bound:.7g}"
    if certificate.proved and (certificate.method != "intervals" or result.problem.undecided):
        yield "it is called proved, but the proof does not cover the problem"
