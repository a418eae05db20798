"""A few points on which F has its greatest rank, and errors that say why that is below p.

The points are chosen from the nodes of the scan, by QR with column pivoting.
"""

import numpy as np

from forlion.criteria.information import (
    dependent_columns,
    factorise_each,
    is_singular,
    spanning,
    stacked,
)
from forlion.errors import InputError, listing
from forlion.model.interface import Array, scenarios_of, structure_of
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.problem import Problem
from forlion.model.region.region import Region
from forlion.model.wrappers import unwrapped
from forlion.sensitivity.cells import open_scan
from forlion.sensitivity.nodes import fixed_rng
from forlion.sensitivity.scan import Scan

_ROWS_PER_PARAMETER = 100  # rows of roots a parameter, among which a start is looked for first
_MOST_FAILURES = 12  # scenarios that stay singular with settings of their own, before we give up


def _spanning(problem: Problem, scan: Scan, rows: slice) -> tuple[Array, bool]:
    """At most p of the scan's nodes for these rows of the roots, and whether they are enough."""
    blocks, rank = scan.blocks(), scan.block_roots(0)[:1, rows].shape[1]
    spread = len(scan) * rank // (_ROWS_PER_PARAMETER * problem.p) | 1
    for stride, step in ((len(blocks) // 16 + 1, min(spread, 5)), (1, 1)):
        found = []  # a subsample of the nodes is nearly always enough
        for i in range(0, len(blocks), stride):
            roots = scan.block_roots(i)[::step, rows]
            chosen = spanning(roots)
            found.append((blocks[i].start + step * chosen, roots[chosen]))
        if stride > 1:  # a few blocks of a factorial share most of their levels
            drawn = fixed_rng().integers(len(scan), size=4 * problem.p)
            found.append((drawn, problem.model.roots(scan.settings(drawn))[:, rows]))
        nodes, roots = map(np.concatenate, zip(*found))
        kept = spanning(roots) if len(found) > 1 else slice(None)
        if enough := not is_singular(roots[kept]):
            break
    return scan.settings(nodes[kept]), enough


def _rows(problem: Problem, x: Array, scenario: int) -> slice:
    rank = problem.model.roots(x[:1]).shape[1] // scenarios_of(problem.model)
    return slice(scenario * rank, (scenario + 1) * rank)


def _singular_scenarios(problem: Problem, x: Array, or_nearly: bool = False) -> np.ndarray:
    stack = stacked(problem.model.roots(x), np.ones(len(x)), scenarios_of(problem.model))
    return np.flatnonzero(np.isinf(factorise_each(stack, not or_nearly).log_det))


def _widest(problem: Problem) -> tuple[Array, np.ndarray]:
    """Points of the greatest rank, and the scenarios in which F is still singular on them."""
    scan = open_scan(problem)
    if scenarios_of(problem.model) == 1:
        x, enough = _spanning(problem, scan, slice(None))
        return x, np.arange(int(not enough))
    first = scan.settings(slice(0, 1))
    x, singular, tried = first[:0], np.arange(scenarios_of(problem.model)), list[int]()
    failures = 0
    while len(left := np.setdiff1d(singular, tried)) and failures < _MOST_FAILURES:
        tried.append(left[len(left) // 2])
        more = _spanning(problem, scan, _rows(problem, first, tried[-1]))[0]
        x = np.unique(np.concatenate([x, more]), axis=0)
        singular = _singular_scenarios(problem, x, or_nearly=True)  # that would be a poor start
        failures += tried[-1] in singular
    return x, _singular_scenarios(problem, x)


def widest_settings(problem: Problem) -> Array:
    """Points that give each scenario's F the greatest rank that it can have."""
    return _widest(problem)[0]


def spanning_settings(problem: Problem) -> Array:
    """A few points with a nonsingular F, or an error that names the non-estimable parameters."""
    x, singular = _widest(problem)
    if not len(singular):
        return x
    roots, where = problem.model.roots(x)[:, _rows(problem, x, singular[0])], ""
    if isinstance(model := unwrapped(problem.model), ScenarioModel):
        values = zip(problem.model.parameter_names, model.vectors[singular[0]])
        where = f" where the prior has {listing(f'{name} = {v:.4g}' for name, v in values)}"
    if not np.isfinite(roots).all():
        raise InputError("the model overflows in this region; narrow the ranges, or rescale them")
    names = np.array(problem.model.parameter_names)[dependent_columns(roots)]
    raise InputError(f"{parameters(names)} cannot be estimated{where}: {_cause(problem, roots)}")


def _cause(problem: Problem, roots: Array) -> str:
    if problem.quotas and not problem.quotas.spread.all():
        return "the quotas leave no runs for settings that they need; relax one"
    if len(dependent_columns(roots)) == 1 or not roots.any():
        return (
            "no setting in the region gives any information; remove the term, or check the "
            "parameter values and the ranges"
        )
    constraints = problem.region.constraints
    if (
        constraints
        and constraints.equal.any()
        and _independent(problem, Region(problem.region.factors))
    ):
        equality = constraints.sources[constraints.equal.argmax()]
        return (
            f"the constraint {equality} makes one of their terms redundant, as a mixture's parts "
            "do an intercept, or a square; remove that term"
        )
    if setting := _uninformative_setting(problem):
        return (
            f"they need settings such as {setting}, which carry almost no information, because the "
            "response there is all but certain; check the parameter values, or move the ranges"
        )
    return (
        "their terms are aliased in this region, as the square of a two-level factor is with the "
        "intercept; remove one, add levels, or centre a factor whose range is narrow and far from 0"
    )


def _terms(problem: Problem, region: Region) -> tuple[Array, Array]:
    """Random settings, and the terms of the model there, without the response's weights."""
    model = problem.parametric
    x = region.sample(20 * problem.p + 500, np.random.default_rng(0), on_bound=0.3)
    with np.errstate(all="ignore"):
        terms = model.terms.jacobian(x, model.theta)[1].transpose(2, 0, 1)
    return x, np.nan_to_num(terms, posinf=0, neginf=0)


def _independent(problem: Problem, region: Region) -> bool:
    return structure_of(problem.model) is not None and not is_singular(_terms(problem, region)[1])


def _uninformative_setting(problem: Problem) -> str:
    """A point that F needs but that has almost no information, if the terms are independent."""
    if not _independent(problem, problem.region):
        return ""
    model, (x, terms) = problem.parametric, _terms(problem, problem.region)
    strength = np.abs(model.at(model.theta).roots(x)).max(axis=(1, 2))
    # Bisect for the first point, by decreasing information, that completes the rank.
    order = np.argsort(-strength)
    low, high = 0, len(x)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if is_singular(terms[order[:middle]]) else (low, middle)
    return problem.region.describe(x[order[low]])


def parameters(names: np.ndarray) -> str:
    return f"parameter{'s' * (len(names) > 1)} {listing(names)}"
