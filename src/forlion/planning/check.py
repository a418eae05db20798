"""The efficiency of a user's design, with notes on any limits of the problem that it breaks."""

from dataclasses import replace

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.certificate.bound import require_estimable
from forlion.criteria import CRITERIA
from forlion.errors import InputError, listing
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import as_scored, breaches, with_groups
from forlion.planning.optimum import Optimum, efficiency, optimum
from forlion.planning.robustness import efficiency_spread
from forlion.planning.scored import ScoredDesign

_UNFINISHED_OPTIMUM_NOTE = (
    "The search for the optimum ended early too, so the efficiency may be too high."
)


def check(problem: Problem, design: Design, monitor: Monitor, spread: bool = True) -> ScoredDesign:
    """One pass of `forlion.check`. `planning.certified` checks it, and may ask for another.

    With a prior, `spread` asks for the efficiencies against locally optimal designs too.
    """
    # A design from `solve` may carry its solver's dual. Only its points and weights count here.
    design = replace(design.checked(), dual=None)
    problem = problem.feasible().for_runs(None if design.runs is None else int(design.runs.sum()))
    if problem.groups and design.groups is None:
        raise InputError(
            "the problem has `groups`, so the design needs a column `group`; name another with "
            "--group"
        )
    problem, design = with_groups(problem), design if problem.groups else _ungrouped(design)
    notes = problem.notes + _notes_on_broken_limits(problem, design)
    notes += require_estimable(problem, as_scored(problem, design))
    best = optimum(problem, monitor)
    notes += (_UNFINISHED_OPTIMUM_NOTE,) * (best.status in ("time_limit", "iteration_limit"))
    for budget in problem.budgets if design.runs is not None else ():
        spent = budget.spent(design.settings, np.asarray(design.runs))
        verb = "costs" if budget is problem.budget else "takes"
        relation, name = (
            "within" if spent <= budget.left(0) else "over",
            budget.key.replace("_", " "),
        )
        notes += (f"It {verb} {spent:.10g}, {relation} the {name} of {budget.total:.10g}.",)
    return ScoredDesign.against(
        Optimum.of(problem, best),
        problem,
        design,
        best.status,
        efficiency=efficiency(problem, design, best.design),
        spread=efficiency_spread(problem, design, monitor) if spread else None,
        notes=notes,
        is_given=True,
    )


def _ungrouped(design: Design) -> Design:
    return design if design.groups is None else replace(design, groups=None).tidy()


def _notes_on_broken_limits(problem: Problem, design: Design) -> tuple[str, ...]:
    """Notes on what a given design does that the problem does not allow."""
    region, notes = problem.region, []
    outside = design.settings[~region.inside(design.settings)]
    if len(outside):
        require_finite(problem, outside, "the design's setting")
        notes.append(
            f"{len(outside)} of the {len(design)} settings lie outside the region, such as "
            f"{region.describe(outside[0])}. They count, but the optimum keeps to the region, so "
            "the efficiency can pass 100%."
        )
    if problem.quotas and (broken := problem.quotas.broken(design.settings, design.allocation)):
        notes.append(
            f"The design breaks its quotas: {listing(broken)}. The optimum keeps to them, so the "
            "efficiency can pass 100%."
        )
    include, x, runs = problem.include, design.settings, design.runs
    if include and runs is not None and (missing := include.missing(x, runs, design.groups)):
        notes.append(f"The design lacks what `include` asks for: {'; '.join(missing)}.")
    if departures := breaches(problem, design):
        notes.append(
            f"The design departs from the problem's groups: {listing(departures)}. It is valued "
            "as it is, and bounded against designs that keep to them."
        )
    return tuple(notes)


def require_finite(problem: Problem, x: Array, what: str) -> None:
    """Refuse points at which the information is not finite. `what` names them in the error."""
    finite = np.isfinite(problem.model.roots(x)).all(axis=(1, 2))
    if not finite.all():
        place = problem.region.describe(x[~finite][0])
        raise InputError(f"the model fails at {what} {place}; remove it")


def under_each_criterion(problem: Problem) -> dict[str, Problem]:
    """The problem under each criterion. I and G concern predictions, so they drop any targets."""
    return {
        name: replace(
            problem, criterion=name, targets=problem.targets if c.subject == "targets" else None
        )
        for name, c in CRITERIA.items()
    }
