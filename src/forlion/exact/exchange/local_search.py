"""Slide the factors that have no step to their best values, while the runs stay as they are."""

from functools import partial

import numpy as np
from scipy.optimize import minimize

from forlion.algorithms.steps.newton.step import move_step
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import SingularError
from forlion.exact.exchange.objective import ExactObjective, ExactPlan
from forlion.exact.exchange.walk import Effort
from forlion.model.interface import Array
from forlion.objective.objective import Objective
from forlion.sensitivity.local_model import gradient_of, natural_scale

# Newton's step holds a slope of every entry of F by every value that moves.
_NEWTON = 60_000  # with more of those, a quasi-Newton method is quicker
_NEWTON_AT_MOST = 20_000_000  # under constraints, where it is the only method
# A kink is approached by stages. Where they lie further apart, Newton's method zigzags.
_SHARPNESS = (30.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
_ROUNDING = 1e-13  # the loss that the last steps may show


def local_search(
    exact_objective: ExactObjective,
    plan: ExactPlan,
    movable: np.ndarray,
    shared: np.ndarray,
    precision: float,
    effort: Effort,
) -> ExactPlan:
    """Until a step gains less than `precision`. A `shared` factor has one value in each group."""
    objective, runs = exact_objective.objective, plan.counts.sum()
    entries = len(objective.estimands.shares) * objective.problem.p**2 // 2
    constrained = objective.problem.region.constraints is not None
    movable = movable & ~(shared & constrained)  # Newton's step moves each setting by itself
    slopes, shared = len(plan.x) * movable.sum() * entries, shared[movable]
    if not slopes or (constrained and slopes > _NEWTON_AT_MOST):
        return plan
    newton = constrained or (slopes <= _NEWTON and not shared.any())
    method = _newton if newton else partial(_quasi_newton, shared=shared)
    stages = _SHARPNESS[: 2 if precision > 1e-10 else None] if objective.nonsmooth else (1.0,)
    x, best = plan.x, plan
    for sharpness in stages:
        try:
            smooth = exact_objective.for_one_run(runs, sharpness)
            x = method(smooth, x, plan.counts / runs, movable, precision, effort)
        except SingularError:
            break
        if (moved := exact_objective.plan(x, plan.counts)).value > best.value - _ROUNDING:
            best = moved
    return best


def _newton(
    objective: Objective,
    x: Array,
    weights: Array,
    movable: np.ndarray,
    precision: float,
    effort: Effort,
) -> Array:
    support = Support.of(objective, x, weights)
    for _ in range(25):
        if effort.monitor.expired:
            break
        support, gain = move_step(support, movable)
        effort.spend(500, 30 * support.roots.size * movable.sum() * objective.problem.p)
        if gain < precision / objective.sharpness:
            break
    return support.x


def _quasi_newton(
    objective: Objective,
    x: Array,
    weights: Array,
    movable: np.ndarray,
    precision: float,
    effort: Effort,
    shared: np.ndarray,
) -> Array:
    """L-BFGS-B, in units in which each value bends the criterion about equally."""
    model, region, p = objective.problem.model, objective.problem.region, objective.problem.p
    sensitivity = objective.sensitivity(model.roots(x), weights)
    d, _, slopes = gradient_of(model, sensitivity, x)
    scale = natural_scale(region, sensitivity, d, slopes) / np.sqrt(weights)[:, None]
    scale, columns = scale[:, movable], region.continuous[movable]
    owner = np.where(shared, x[:, -1:], np.arange(len(x))[:, None]) * len(shared) + np.arange(
        len(shared)
    )
    _, first, variable = np.unique(owner.ravel(), return_index=True, return_inverse=True)
    scale[:] = (np.bincount(variable, scale.ravel() ** -2) ** -0.5)[variable].reshape(scale.shape)
    low, high = region.low[movable], region.high[movable]
    lower, upper = (low - x[:, columns]) / scale, (high - x[:, columns]) / scale

    def settings(flat: Array) -> Array:
        moved, shift = x.copy(), flat[variable].reshape(scale.shape)
        inside = np.clip(x[:, columns] + shift * scale, low, high)
        moved[:, columns] = np.where(shift <= lower, low, np.where(shift >= upper, high, inside))
        return moved

    def loss(flat: Array) -> tuple[float, Array]:
        moved = settings(flat)
        sensitivity = objective.sensitivity(model.roots(moved), weights)
        gradient = gradient_of(model, sensitivity, moved)[1][:, movable] * weights[:, None] / p
        effort.spend(150, 15 * slopes.size)
        return -sensitivity.log_value, -np.bincount(variable, (gradient * scale).ravel())

    def watch(_: Array) -> None:
        if effort.monitor.expired:
            raise StopIteration

    options = {"maxiter": 60 if precision > 1e-10 else 200, "ftol": precision, "gtol": 1e-9}
    bounds = list(zip(lower.ravel()[first], upper.ravel()[first]))
    start = np.zeros(len(first))
    return settings(
        minimize(loss, start, jac=True, bounds=bounds, callback=watch, options=options).x
    )
