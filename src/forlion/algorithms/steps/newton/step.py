"""Damped Newton steps on a design's weights, and on its support points at the same time.

In the model of `quadratic`, with r_i the residual of point i, the best weights solve

    minimise |sum_i w_i r_i|^2    over the simplex.

That is a non-negative least-squares problem, whose solutions are sparse. Moving point i by v_i, in
coordinates where d has the Hessian -I, changes r_i by J_i v_i. The joint step solves

    minimise |sum_i w_i r_i + sum_i u_i J_i v_i|^2 + sum_i u_i |v_i|^2,

where u is an estimate of the new weights. In v this is a ridge regression. It is solved in closed
form, which leaves the first problem under another metric. Armijo's backtracking damps the step.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from forlion.algorithms.steps.newton.hull import least_norm_weights
from forlion.algorithms.steps.newton.near_duplicates import NEAR_DUPLICATE, merge_near_duplicates
from forlion.algorithms.steps.newton.quadratic import Quadratic, most_vectors
from forlion.algorithms.steps.newton.support import Support
from forlion.criteria.information import shortest_root
from forlion.errors import SingularError
from forlion.model.interface import Array, Index
from forlion.model.region.projection import leaving
from forlion.sensitivity.cells import greatest_mean
from forlion.sensitivity.local_model import LocalQuadraticModel, LocalShape
from forlion.tolerances import TINY
from forlion.watch import watch

_STEP_LENGTHS = [0.4**i for i in range(16)]
_MOST_MODEL_SOLVES = 3  # within one step, as the weights or the active bounds change
_UNMEASURABLE_GAIN = 1e-11  # a smaller gain is lost in rounding, so the model is trusted
_ROUNDING_LOSS = 1e-9  # the apparent loss that such a step may show
_BLOCKING_FRACTION = 0.2  # a bound that this fraction of a move would cross becomes active
_LONG_RESIDUAL = 100  # beyond this many entries, arithmetic outweighs the overhead of a call
_CHOLESKY_TRACE_LIMIT = 1e9  # beyond this trace of J J', forming J J' + I loses the I
_SETTLED_WEIGHT_CHANGE = 0.05  # u is close enough to w once sum |w - u| is smaller


_identity = lru_cache(maxsize=4)(np.eye)


def _quota_limits(support: Support) -> Array | None:
    quotas = support.problem.quotas
    return quotas and quotas.excess(quotas.membership(support.x))  # type: ignore[return-value]


def _weights_and_moves(
    residuals: Array, slopes: Array, owner: Index, move_weights: Array, limits: Array | None
) -> tuple[Array, Array, Array]:
    """Solve the joint problem of the module's docstring, for u = `move_weights`.

    Each row of `slopes` is a column of J_i, for i = `owner`. Returns w, a vector whose squared norm
    is the minimum, and v.
    """
    identity = _identity(residuals.shape[1])
    ridge = slopes * np.sqrt(move_weights.take(owner))[:, None]
    factor, failed = lapack.dpotrf(ridge.T.dot(ridge) + identity, lower=True)
    if failed or np.vdot(ridge, ridge) > _CHOLESKY_TRACE_LIMIT:  # QR avoids the squares
        factor = shortest_root(np.concatenate([ridge, identity])).T
    residuals = lapack.dtrtrs(factor, residuals.T, lower=True)[0].T
    weights = least_norm_weights(residuals, move_weights, limits)
    residual = weights.dot(residuals)
    moves = slopes.dot(lapack.dtrtrs(factor, -residual, lower=True, trans=True)[0])
    return weights, residual, moves


def newton_step(support: Support, move: bool) -> tuple[Support, float]:
    """One damped Newton step, and its predicted gain in the criterion's log value.

    The step drops points whose weight falls to 0. If no step helps, the gain is 0.
    """
    if move and support.problem.region.n_continuous:
        result, gain = _moving_step(support, True, reweight=True)
        if gain and (gain < _UNMEASURABLE_GAIN or result.value - support.value > 0.1 * gain):
            return result, gain
        # The model predicted the moves poorly. That of the weights alone is more reliable.
        return max((result, gain), newton_step(support, False), key=lambda step: step[0].value)
    residuals = Quadratic(support.sensitivity).around(support.roots)
    target = least_norm_weights(residuals, support.weights, _quota_limits(support))
    before, after = support.weights.dot(residuals), target.dot(residuals)
    return _line_search(support, target, (before - after).dot(before + after))


def move_step(support: Support, movable: np.ndarray) -> tuple[Support, float]:
    """A Newton step on the `movable` continuous factors alone, with the weights fixed."""
    return _moving_step(support, movable, reweight=False)


class _FullStep(NamedTuple):
    """The minimum of the quadratic model over the weights and the moves."""

    weights: Array
    shift: Array  # (n, continuous factors): the moves, in the factors' own units
    move_weights: Array  # u, for which the moves were computed
    decrease: float  # of the model's squared norm
    held: np.ndarray | None  # (n, constraints): those on which a point stays as it moves


def _moving_step(
    support: Support, movable: np.ndarray | bool, reweight: bool
) -> tuple[Support, float]:
    """An active-set method: if a bound or constraint blocks a move, fix it and solve again."""
    model, region = support.problem.model, support.problem.region
    quadratic, limits = Quadratic(support.sensitivity), _quota_limits(support) if reweight else None
    local_model = LocalQuadraticModel(model, region, support.sensitivity, support.x, movable)
    values, pinned = local_model.values, np.zeros((len(support.x), 1), dtype=bool)
    to_bounds: Array | None = None  # the shifts that put blocked factors on their bounds
    for _ in range(_MOST_MODEL_SOLVES):
        shape = local_model.shape(movable, pinned, support.weights)
        step = _full_step(support, quadratic, shape, local_model.slopes, limits, reweight)
        short_shift = _BLOCKING_FRACTION * step.shift
        ahead = values + short_shift
        blocked = (ahead > region.high) | (ahead < region.low)
        crossed = np.zeros((len(support.x), 1), dtype=bool)
        if region.constraints and step.held is not None:
            crossed = leaving(region.constraints, support.x, short_shift) & ~step.held
        if not (np.count_nonzero(blocked) or np.count_nonzero(crossed)):
            break
        # A blocked factor goes to its bound if d rises that way. Otherwise it stays where it is.
        uphill = step.shift * (shape.basis @ shape.gradient[:, :, None])[:, :, 0] > 0
        gaps = np.clip(ahead, region.low, region.high) - values
        to_bounds = np.where(blocked & uphill, gaps, 0.0 if to_bounds is None else to_bounds)
        movable, pinned = movable & ~blocked, pinned | crossed
    points = partial(_points_along, support, step, movable, to_bounds)
    return _line_search(support, step.weights, step.decrease, points)


def _full_step(
    support: Support,
    quadratic: Quadratic,
    shape: LocalShape,
    root_slopes: Array,
    limits: Array | None,
    reweight: bool,
) -> _FullStep:
    n, weights = len(support.x), support.weights
    owner, direction = _moves_to_solve_for(support, shape)
    along = np.einsum("nkf,nkrp->nfrp", shape.basis, root_slopes)[owner, direction]
    vectors = quadratic.around(support.roots, owner, along)
    residuals, slopes = vectors[:n], vectors[n:]
    before = weights.dot(residuals)
    if reweight:
        # A move costs in proportion to the new weight, so solve again if that changed much.
        for _ in range(_MOST_MODEL_SOLVES):
            move_weights = weights
            weights, after, v = _weights_and_moves(residuals, slopes, owner, move_weights, limits)
            if np.abs(weights - move_weights).sum() < _SETTLED_WEIGHT_CHANGE:
                break
    else:
        move_weights = weights
        _, after, v = _weights_and_moves(before[None], slopes, owner, move_weights, None)
    moves = np.zeros(shape.gradient.shape)
    moves[owner, direction] = v
    shift = (shape.basis @ moves[:, :, None])[:, :, 0]
    return _FullStep(
        weights, shift, move_weights, before.dot(before) - after.dot(after), shape.held
    )


def _moves_to_solve_for(support: Support, shape: LocalShape) -> tuple[Index, Index]:
    """Pairs of a point and a direction: all that fit in memory, or else the most promising."""
    n = len(support.x)
    owner, direction = np.nonzero(shape.basis.any(axis=1))
    most = max(most_vectors(support.sensitivity) - n, n)
    if len(owner) <= most:
        return owner, direction
    gains = support.weights[owner] * shape.gradient[owner, direction] ** 2
    kept = np.sort(np.argsort(-gains)[:most])
    return owner[kept], direction[kept]


def _points_along(
    support: Support,
    step: _FullStep,
    movable: np.ndarray | bool,
    to_bounds: Array | None,
    length: float,
    weights: Array,
) -> Array:
    """The support points after a step of this `length`, which leads to these `weights`."""
    region = support.problem.region
    # A point that gains weight has the same effect with a shorter move.
    share = length * step.move_weights / (np.maximum(weights, step.move_weights) + TINY)
    shift = step.shift * share[:, None]
    if to_bounds is None:
        return region.moved(support.x, shift, step.held, movable)
    # Overshoot a little, so that a full step ends exactly on the bound.
    start, values = support.x.copy(), support.x[:, region.continuous] + 1.01 * length * to_bounds
    start[:, region.continuous] = np.clip(values, region.low, region.high)
    x = region.moved(start, shift, step.held, movable)
    return np.where(region.permits(x)[:, None], x, support.x)  # a constraint may exclude that bound


def _line_search(
    support: Support,
    target: Array,
    decrease: float,
    points: Callable[[float, Array], Array] | None = None,
) -> tuple[Support, float]:
    """Backtrack from the weights `target`, where the model's squared norm is `decrease` less.

    `points(length, weights)` gives the support points of a step, if they move.
    """
    weights, gain = support.weights, decrease / (2 * support.problem.p)
    for length in _STEP_LENGTHS:
        trial = target if length == 1 else weights + length * (target - weights)
        try:
            if points is None:
                result = support.reweighted(trial)
            else:
                result = Support.of(support.objective, points(length, trial), trial)
        except SingularError:
            continue
        required = 0.05 * length * gain if gain > _UNMEASURABLE_GAIN else -_ROUNDING_LOSS
        if result.value - support.value > required:
            return result, max(gain, 0.0)
    return support.reweighted(weights), 0.0


def polish(
    support: Support,
    precision: float,
    steps: int = 30,
    move: bool = True,
    merge_distance: float = NEAR_DUPLICATE,
) -> Support:
    """Newton steps until d is within about `precision` of p at each support point.

    No point is added, and near-duplicate points are merged.
    """
    gain, problem, clock = np.inf, support.problem, watch()
    if problem.p**2 > 2 * _LONG_RESIDUAL and not support.weights.all():
        support, _ = newton_step(support, move=False)  # candidates make a joint step slow
    for _ in range(steps):
        if clock.expired:
            return support.reweighted(support.weights)
        # Once the points have converged, the remaining excess of d is due to the weights.
        small_gain = precision * support.gain_scale
        moving = move and gain > small_gain
        support, gain = newton_step(support, moving)
        size = len(support.x)
        if moving:
            support = merge_near_duplicates(support, merge_distance)
        if len(support.x) < size:
            gain = np.inf
        elif gain <= small_gain:
            max_d = greatest_mean(problem, support.x, support.sensitivity(support.roots))
            if max_d / problem.p - 1 < precision / 2 or gain < precision * small_gain / 100:
                break
    return support
