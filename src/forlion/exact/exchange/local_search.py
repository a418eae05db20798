"""Optimise the positions of the support points, with their numbers of runs held fixed.

This maximises log Phi(sum_i n_i F(x_i)) over the continuous factors that have no step, by Newton's
method or, for many variables, by L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995). A nonsmooth criterion
is replaced by a sequence of ever sharper smooth approximations.
"""

from functools import partial

import numpy as np
from scipy.optimize import minimize

from forlion.algorithms.steps.newton.step import move_step
from forlion.algorithms.steps.newton.support import Support
from forlion.errors import SingularError
from forlion.exact.exchange.objective import ExactDesign, ExactObjective
from forlion.exact.exchange.point_exchange import WorkCounter
from forlion.model.interface import Array
from forlion.objective.objective import Objective
from forlion.sensitivity.local_model import gradient_of, natural_scale

# Newton's step stores the derivative of every entry of F by every variable.
_MAX_NEWTON_SLOPES = 60_000  # With more derivatives, a quasi-Newton method is quicker.
_MAX_CONSTRAINED_SLOPES = 20_000_000  # Under constraints, Newton's is the only method.
# The sharpness of each smooth approximation. With wider gaps, Newton's method zigzags.
_CONTINUATION = (30.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
_VALUE_ROUNDING = 1e-13  # The loss that rounding alone may show in the last steps.


def local_search(
    exact_objective: ExactObjective,
    design: ExactDesign,
    movable: np.ndarray,
    shared: np.ndarray,
    precision: float,
    work: WorkCounter,
) -> ExactDesign:
    """Until a step gains less than `precision`. A `shared` factor has one value in each group."""
    objective, runs = exact_objective.objective, design.counts.sum()
    entries = len(objective.estimands.shares) * objective.problem.p**2 // 2
    constrained = objective.problem.region.constraints is not None
    movable = movable & ~(shared & constrained)  # Newton's step moves each setting by itself
    slopes, shared = len(design.x) * movable.sum() * entries, shared[movable]
    if not slopes or (constrained and slopes > _MAX_CONSTRAINED_SLOPES):
        return design
    newton = constrained or (slopes <= _MAX_NEWTON_SLOPES and not shared.any())
    method = _newton if newton else partial(_quasi_newton, shared=shared)
    stages = _CONTINUATION[: 2 if precision > 1e-10 else None] if objective.nonsmooth else (1.0,)
    x, best = design.x, design
    for sharpness in stages:
        try:
            smooth = exact_objective.for_one_run(runs, sharpness)
            x = method(smooth, x, design.counts / runs, movable, precision, work)
        except SingularError:
            break
        if (moved := exact_objective.design(x, design.counts)).value > best.value - _VALUE_ROUNDING:
            best = moved
    return best


def _newton(
    objective: Objective,
    x: Array,
    weights: Array,
    movable: np.ndarray,
    precision: float,
    work: WorkCounter,
) -> Array:
    support = Support.of(objective, x, weights)
    for _ in range(25):
        if work.monitor.expired:
            break
        support, gain = move_step(support, movable)
        work.spend(500, 30 * support.roots.size * movable.sum() * objective.problem.p)
        if gain < precision / objective.sharpness:
            break
    return support.x


def _quasi_newton(
    objective: Objective,
    x: Array,
    weights: Array,
    movable: np.ndarray,
    precision: float,
    work: WorkCounter,
    shared: np.ndarray,
) -> Array:
    """L-BFGS-B, with the variables scaled so that the criterion's curvature in each is similar."""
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
        work.spend(150, 15 * slopes.size)
        return -sensitivity.log_value, -np.bincount(variable, (gradient * scale).ravel())

    def stop_when_expired(_: Array) -> None:
        if work.monitor.expired:
            raise StopIteration

    options = {"maxiter": 60 if precision > 1e-10 else 200, "ftol": precision, "gtol": 1e-9}
    bounds = list(zip(lower.ravel()[first], upper.ravel()[first]))
    start = np.zeros(len(first))
    return settings(
        minimize(
            loss, start, jac=True, bounds=bounds, callback=stop_when_expired, options=options
        ).x
    )
