"""Optimise the positions of the support points, with their numbers of runs held fixed.

This maximises log Phi(sum_i n_i F(x_i)) over the continuous factors that have no step, by Newton's
method or, for many variables, by L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995). A nonsmooth criterion
is replaced by a sequence of ever sharper smooth approximations.
"""

from typing import NamedTuple

import numpy as np

from forlion.algorithms.steps.newton.step import move_step
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import SingularError
from forlion.exact.exchange.objective import ExactDesign, ExactObjective
from forlion.exact.exchange.point_exchange import WorkCounter
from forlion.model.interface import Array
from forlion.numerics.local_search import best_shift
from forlion.objective.objective import Objective
from forlion.sensitivity.local_model import gradient_of, natural_scale

# Newton's step stores the derivative of every entry of F by every variable.
_MAX_NEWTON_SLOPES = 60_000  # With more derivatives, a quasi-Newton method is quicker.
_MAX_CONSTRAINED_SLOPES = 20_000_000  # Under constraints, Newton's is the only method.
_VALUE_ROUNDING = 1e-13  # The loss that rounding alone may show in the last steps.


class Accuracy(NamedTuple):
    tolerance: float  # The search ends at a step that gains less than this.
    sharpness: tuple[float, ...]  # Of each smooth approximation to a nonsmooth criterion in turn.
    max_iterations: int  # Of L-BFGS-B.


# Only the best design is optimised fully. Measured: to do so for all takes a sixth longer, or
# twice as long for a minimax design, and finds nothing better.
ROUGH = Accuracy(1e-7, (30.0, 1e3), 60)
# With wider gaps in sharpness, Newton's method zigzags.
FINAL = Accuracy(1e-13, (30.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6), 200)


class Variables(NamedTuple):
    """Masks over the continuous factors, and one over the support points."""

    movable: np.ndarray
    shared: np.ndarray  # These have one value in each group, which the last column of x names.
    fixed: np.ndarray = np.zeros(1, dtype=bool)  # These points stay where they are.


def local_search(
    exact_objective: ExactObjective,
    design: ExactDesign,
    variables: Variables,
    accuracy: Accuracy,
    work: WorkCounter,
) -> ExactDesign:
    """The design with its points at a local maximum, or as it was if that is no better."""
    objective, runs = exact_objective.objective, design.counts.sum()
    constrained = objective.problem.region.constraints is not None
    if constrained:  # Only Newton's step serves, and it moves each point by itself.
        variables = variables._replace(movable=variables.movable & ~variables.shared)
    entries = len(objective.estimands.shares) * objective.problem.p**2 // 2
    slopes = len(design.x) * variables.movable.sum() * entries
    if not slopes or (constrained and slopes > _MAX_CONSTRAINED_SLOPES):
        return design
    independent = not (variables.movable & variables.shared).any()
    newton = constrained or (independent and slopes <= _MAX_NEWTON_SLOPES)
    method = _newton if newton else _quasi_newton
    x, best = design.x, design
    for sharpness in accuracy.sharpness if objective.nonsmooth else (1.0,):
        try:
            smooth = exact_objective.for_one_run(runs, sharpness)
            x = method(smooth, x, design.counts / runs, variables, accuracy, work)
        except SingularError:
            break
        moved = exact_objective.design(x, design.counts)
        if moved.value > best.value - _VALUE_ROUNDING:
            best = moved
    return best


def _newton(
    objective: Objective,
    x: Array,
    weights: Array,
    variables: Variables,
    accuracy: Accuracy,
    work: WorkCounter,
) -> Array:
    movable = variables.movable
    support = Support.of(objective, x, weights)
    for _ in range(25):
        if work.monitor.expired:
            break
        support, gain = move_step(support, movable & ~variables.fixed[:, None])
        work.spend(500, 30 * support.roots.size * movable.sum() * objective.problem.p)
        if gain < accuracy.tolerance / objective.sharpness:
            break
    return support.x


def _quasi_newton(
    objective: Objective,
    x: Array,
    weights: Array,
    variables: Variables,
    accuracy: Accuracy,
    work: WorkCounter,
) -> Array:
    """L-BFGS-B, with the variables scaled so that the criterion's curvature in each is similar."""
    movable, shared = variables.movable, variables.shared[variables.movable]
    model, region, p = objective.problem.model, objective.problem.region, objective.problem.p
    sensitivity = objective.sensitivity(model.roots(x), weights)
    d, _, slopes = gradient_of(model, sensitivity, x)
    scale = natural_scale(region, sensitivity, d, slopes) / np.sqrt(weights)[:, None]
    scale, columns = scale[:, movable], region.continuous[movable]
    # A variable belongs to one point or, if its factor is shared, to one group.
    owner = np.where(shared, x[:, -1:], np.arange(len(x))[:, None])
    owner = owner * len(shared) + np.arange(len(shared))
    _, first, variable = np.unique(owner.ravel(), return_index=True, return_inverse=True)
    scale[:] = (np.bincount(variable, scale.ravel() ** -2) ** -0.5)[variable].reshape(scale.shape)
    low, high = region.low[movable], region.high[movable]
    fixed = np.broadcast_to(variables.fixed[:, None], scale.shape).ravel()
    free = (np.bincount(variable, fixed) == 0)[variable].reshape(scale.shape)
    lower, upper = (low - x[:, columns]) * free, (high - x[:, columns]) * free

    def settings(flat: Array) -> Array:
        moved, shift = x.copy(), flat[variable].reshape(scale.shape)
        moved[:, columns] = np.clip(x[:, columns] + shift, low, high)
        return moved

    def loss(flat: Array) -> tuple[float, Array]:
        moved = settings(flat)
        sensitivity = objective.sensitivity(model.roots(moved), weights)
        gradient = gradient_of(model, sensitivity, moved)[1][:, movable] * weights[:, None] / p
        work.spend(150, 15 * slopes.size)
        return -sensitivity.log_value, -np.bincount(variable, gradient.ravel())

    options = {"maxiter": accuracy.max_iterations, "ftol": accuracy.tolerance, "gtol": 1e-9}
    room = lower.ravel()[first], upper.ravel()[first]
    units = scale.ravel()[first]
    return settings(best_shift(loss, room, units, options, lambda: work.monitor.expired))
