"""The estimands of a problem, as the matrix K of their derivatives in each scenario.

They are the parameters, the targets, or predicted means. By the delta method their covariance is K'
F^- K, and they are estimable if the columns of K lie in the range of F.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forlion.criteria import criterion_named
from forlion.criteria.base import Criterion
from forlion.criteria.information import filled, is_singular, stacked
from forlion.errors import InputError, listing
from forlion.model.interface import Array, scenarios_of
from forlion.model.parametric import ParametricModel
from forlion.model.priors.scenarios import ScenarioModel
from forlion.model.problem import Problem
from forlion.model.wrappers import unwrapped
from forlion.objective import predicted
from forlion.objective.spanning import spanning_settings, widest_settings
from forlion.tolerances import TINY

NULL_SPACE_ROUNDING = 1e-7  # the share of a derivative that rounding may put in the null space


class Reference(NamedTuple):
    """A design of the greatest possible rank, with a nonsingular root (S, p, p) of its F."""

    settings: Array
    root: Array


@dataclass(frozen=True, eq=False)
class Estimands:
    criterion: Criterion
    size: int  # the number of targets, or of parameters
    shares: Array  # (S,): of the scenarios
    optimal_values: Array  # (S,): for maximin, the locally optimal log values; else 0
    derivatives: Array | None = None  # K of shape (S, p, k); None stands for the identity
    reference: Reference | None = None  # wherever K is given
    points: Array | None = None  # for G: the settings (S, J, factors) that K belongs to
    width: int = 1  # the columns of K for each of them

    def non_estimable(self, basis: Array, null_space: np.ndarray) -> Array:
        """The share (S, k) of each column of K in the `null_space` columns of a basis."""
        assert self.derivatives is not None
        parts = basis.swapaxes(1, 2) @ self.derivatives
        parts /= np.abs(parts).max(axis=(1, 2), keepdims=True) + TINY
        whole = np.linalg.norm(parts, axis=1)
        if self.criterion.subject != "targets":  # a prediction's columns share one scale
            whole = whole.max(axis=1, keepdims=True)
        return np.linalg.norm(parts * null_space[:, :, None], axis=1) / (whole + TINY)


def estimands_of(problem: Problem) -> Estimands:
    return problem.cache.get(problem, "estimands", lambda: make_estimands(problem))


def make_estimands(
    problem: Problem, points: Array | None = None, reference: Array | None = None
) -> Estimands:
    """The problem's estimands, checked to be estimable. `points` are criterion G's.

    If the support points of a `reference` design are given, the region is not searched and nothing
    is checked.
    """
    criterion, scenarios = criterion_named(problem.criterion), scenarios_of(problem.model)
    model = unwrapped(problem.model)
    shares = model.table.weights if isinstance(model, ScenarioModel) else np.ones(1)
    size, width, zero = len(problem.targets or ()) or problem.p, 1, np.zeros(scenarios)
    if criterion.subject == "mean prediction":
        derivatives = predicted.mean_derivatives(problem)
    elif criterion.subject == "worst prediction":
        points = predicted.first_points(problem) if points is None else points
        derivatives = predicted.derivatives_at(problem, points)
        width = derivatives.shape[2] // points.shape[-2]  # an EW root has more rows than q
        points = np.broadcast_to(points, (scenarios, *points.shape[-2:]))
    elif problem.targets:
        derivatives = problem.targets.derivatives(_vectors(problem))
    else:
        return Estimands(criterion, size, shares, zero)
    x = widest_settings(problem) if reference is None else reference
    stack = stacked(problem.model.roots(x), np.full(len(x), 1 / len(x)), scenarios)
    root, basis, lacking = filled(stack)
    estimands = Estimands(
        criterion, size, shares, zero, derivatives, Reference(x, root), points, width
    )
    if reference is None:
        _require_estimable(problem, estimands, estimands.non_estimable(basis, lacking).max(axis=0))
    return estimands


def _vectors(problem: Problem) -> Array:
    """Where the targets' derivatives are taken. An EW design has one F, and the nominal K."""
    model = unwrapped(problem.model)
    if not isinstance(model, ParametricModel):
        return np.zeros((1, problem.p))
    return model.vectors if isinstance(model, ScenarioModel) else model.theta[None]


def _require_estimable(problem: Problem, estimands: Estimands, non_estimable: Array) -> None:
    assert estimands.derivatives is not None
    if estimands.criterion.subject != "targets" or not problem.targets:
        if non_estimable.max() > NULL_SPACE_ROUNDING:
            spanning_settings(problem)  # names the parameters
        return
    parts = zip(problem.targets.names, non_estimable)
    if names := [name for name, part in parts if part > NULL_SPACE_ROUNDING]:
        raise InputError(
            f"targets: {listing(names)} cannot be estimated by any design in this region; "
            "add levels or widen a range, or check the model and its parameter values"
        )
    columns = estimands.derivatives[:1]  # of the first scenario
    if estimands.criterion.degree == 0 and is_singular(columns):
        raise InputError(
            f"targets: {listing(problem.targets.names)} are functions of one another, so their "
            "determinant is 0 for every design; remove one, or use criterion A"
        )
