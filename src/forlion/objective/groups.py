"""The value of a design whose runs come in blocks or whole plots, and a bound on its efficiency.

No equivalence theorem applies. But groups never add information, so the approximate optimum
for independent runs bounds every design in groups. For criterion D and a normal linear model, the
terms that are constant within each group lose a known factor, and that tightens the bound.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from forlion.criteria.information import filled
from forlion.errors import InputError, listing
from forlion.model.blocks import GroupedModel, decorrelated, in_groups
from forlion.model.estimands.targets import Function, Targets
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.wrappers import Wrapper
from forlion.numerics.rows import distinct_rows
from forlion.objective.design import Design

_ABSORBED_SHARE = 1e-9  # a direction that keeps a smaller share of its root is lost to the groups
FIRST_ORDER_NOTE = (
    "The information in random groups is approximated to first order in their variance, so the "
    "criterion and efficiency are approximate, and often optimistic if that variance is large. "
    "`forlion power` gives standard errors from the mixed model itself, where that exists."
)


def with_groups(problem: Problem) -> Problem:
    """The problem with a model that can value a design in groups. Call it after `feasible`."""
    model, groups = problem.model, problem.groups
    while isinstance(model, Wrapper) and not isinstance(model, GroupedModel):
        model = model.inner
    if groups is None or isinstance(model, GroupedModel):
        return problem
    if groups.fixed and len(lost := _absorbed(problem)):
        problem = _without(problem, lost)
    family = problem.parametric.family
    if 0 < groups.ratio < math.inf and (family.name, family.link) != ("normal", "identity"):
        problem = replace(problem, notes=(*problem.notes, FIRST_ORDER_NOTE))
    return replace(
        problem, model=GroupedModel(problem.parametric, groups, len(problem.region.names))
    )


def as_scored(problem: Problem, design: Design) -> Design:
    """The design as the model of `with_groups` takes it."""
    if problem.groups is None or design.groups is None or design.runs is None:
        return design
    x = in_groups(design.settings, design.groups, design.runs)
    return Design(design.region, x, design.allocation)


def _absorbed(problem: Problem) -> Array:
    """The directions of the parameters, as rows, that fixed effects of the groups would absorb."""
    assert problem.groups is not None
    model, region = problem.parametric.at(problem.parametric.theta), problem.region
    x = region.sample(6 * problem.p + 200, np.random.default_rng(0), on_bound=0.3)
    hard, plots = list(problem.groups.hard), np.zeros(len(x), dtype=np.intp)
    if hard:  # give every other setting the whole plot of the one before it
        x[1::2, hard] = x[::2, hard]
        x, found = region.projected(x, ~np.isin(region.continuous, hard))
        x = x[found & region.permits(x)]
        plots = np.unique(x[:, hard], axis=0, return_inverse=True)[1].ravel()
    _, whitener, lacking = (a[0] for a in filled(model.roots(x).reshape(1, -1, problem.p)))
    left = decorrelated(model, x, np.ones(len(x)), plots, math.inf).reshape(-1, problem.p)
    _, sizes, axes = np.linalg.svd(left @ whitener[:, ~lacking], full_matrices=False)
    return axes[sizes < _ABSORBED_SHARE] @ whitener[:, ~lacking].T


def _without(problem: Problem, lost: Array) -> Problem:
    """Make the functions that fixed groups leave estimable the targets, unless there are some."""
    names = problem.model.parameter_names
    lost = np.where(np.abs(lost) > _ABSORBED_SHARE * np.abs(lost).max(1, keepdims=True), lost, 0.0)
    pivots = np.sort(qr(np.round(lost / np.abs(lost).max(), 9), pivoting=True)[2][: len(lost)])
    lost = np.linalg.solve(lost[:, pivots], lost)
    lost[np.abs(lost) < 10 * _ABSORBED_SHARE] = 0.0
    gone = listing(names[j] for j in pivots)
    if problem.targets:
        slopes = problem.targets.derivatives(problem.parametric.theta[None])[0]
        gone = listing(np.array(problem.targets.names)[
            (np.abs(lost @ slopes) > 1e-6 * np.abs(lost) @ np.abs(slopes)).any(axis=0)
        ])  # fmt: skip
        if not gone:
            return problem
    if problem.targets or problem.criterion in ("I", "G") or len(pivots) == len(names):
        raise InputError(
            f"groups: fixed effects absorb {gone}, which criterion {problem.criterion} needs here; "
            "give a variance_ratio for random groups, or other targets"
        )
    members = []
    for j in np.setdiff1d(np.arange(len(names)), pivots):
        parts = [(-c, names[i]) for c, i in zip(lost[:, j].tolist(), pivots) if c]
        text = f"`{names[j]}`" + "".join(f" + ({c:.14g})*`{name}`" for c, name in parts)
        label = names[j] + "".join(f" {c:+.4g}*{name}" for c, name in parts)
        members.append(Function(label.replace(" -1*", " - "), text, names, {}))
    note = f"The fixed groups absorb {gone}, so the criterion is for the other parameters."
    return replace(problem, targets=Targets(members, names), notes=(*problem.notes, note))


def certain_loss(problem: Problem) -> float:
    """The log value that every design in these groups loses against independent runs.

    Where the columns W of X are constant within groups of m runs, det X'V^-1X is det W'W over
    (1 + m ratio) for each, times a Schur complement that V can only lower. Groups of unequal size
    lose at least what the smallest does, and for one such column the loss is known exactly.
    """
    groups, model = problem.groups, problem.parametric
    terms, plain = model.terms, problem.criterion == "D" and not problem.targets
    if not (groups and plain and isinstance(problem.model, GroupedModel)) or groups.fixed:
        return 0.0
    if not (model.family.constant and terms.linear):
        return 0.0
    hard = {terms.inputs[j] for j in groups.hard}
    constant = sum(terms.algebra.inputs(entry) <= hard for entry in terms.jacobian_entries)
    sizes = np.array(groups.sizes)
    if constant == 1 and not all(map(terms.algebra.inputs, terms.jacobian_entries)):
        return -math.log(np.average(1 / (1 + sizes * groups.ratio), weights=sizes)) / problem.p
    return constant / problem.p * math.log1p(sizes.min() * groups.ratio)


def breaches(problem: Problem, design: Design) -> list[str]:
    """In words, how a design departs from the problem's groups."""
    groups, found = problem.groups, []
    if groups is None:
        return []
    if design.groups is None or design.runs is None:
        return ["it has no groups"]
    sizes = np.bincount(design.groups, design.runs)
    if sorted(sizes := sizes[sizes > 0]) != sorted(groups.sizes):
        each = " to ".join(f"{size:.0f}" for size in sorted({sizes.min(), sizes.max()}))
        found.append(
            f"it has {len(sizes)} of {each} runs, not {groups.count} of {groups.spelled_size}"
        )
    repeats = np.bincount(distinct_rows(np.c_[design.groups, design.settings])[1], design.runs)
    if repeats.max() > (groups.max_replicates or math.inf):
        found.append(f"a group repeats a setting {repeats.max():.0f} times")
    for j in groups.hard:
        if len(np.unique(np.c_[design.groups, design.settings[:, j]], axis=0)) > len(sizes):
            found.append(f"{problem.region.names[j]} changes within a group")
    return found
