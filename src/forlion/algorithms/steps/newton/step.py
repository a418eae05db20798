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
from functools import lru_cache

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
from forlion.sensitivity.local_model import LocalQuadraticModel
from forlion.tolerances import TINY
from forlion.watch import watch

_STEP_LENGTHS = [0.4**i for i in range(16)]
_MOST_RESOLVES = 3  # of the model within one step, after the weights or the active bounds change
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
    return (
        weights,
        residual,
        slopes.dot(lapack.dtrtrs(factor, -residual, lower=True, trans=True)[0]),
    )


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


def _moving_step(
    support: Support, movable: np.ndarray | bool, reweight: bool
) -> tuple[Support, float]:
    model, region, n = support.problem.model, support.problem.region, len(support.x)
    quadratic, limits = Quadratic(support.sensitivity), _quota_limits(support) if reweight else None
    local_model = LocalQuadraticModel(model, region, support.sensitivity, support.x, movable)
    values, pinned = local_model.values, np.zeros((n, 1), dtype=bool)
    snap: Array | float = 0.0
    for _ in range(_MOST_RESOLVES):
        shape = local_model.shape(movable, pinned, support.weights)
        owner, slot = np.nonzero(shape.basis.any(axis=1))
        if len(owner) > (room := max(most_vectors(support.sensitivity) - n, n)):
            gains = support.weights[owner] * shape.gradient[owner, slot] ** 2
            kept = np.sort(np.argsort(-gains)[:room])  # the other moves wait for a later step
            owner, slot = owner[kept], slot[kept]
        along = np.einsum("nkf,nkrp->nfrp", shape.basis, local_model.slopes)[owner, slot]
        both = quadratic.around(support.roots, owner, along)
        residuals, slopes = both[:n], both[n:]
        before, target = support.weights.dot(residuals), support.weights
        # A move costs in proportion to the new weight, so solve again if that changed much.
        for _ in range(_MOST_RESOLVES):
            move_weights = target
            found, after, v = _weights_and_moves(
                residuals if reweight else before[None], slopes, owner, move_weights, limits
            )
            target = found if reweight else target
            if np.abs(target - move_weights).sum() < _SETTLED_WEIGHT_CHANGE:
                break
        moves = np.zeros(shape.gradient.shape)
        moves[owner, slot] = v
        shift = (shape.basis @ moves[:, :, None])[:, :, 0]
        # A factor at or near its bound may gain by moving alone, yet be stopped by it at once.
        ahead = values + _BLOCKING_FRACTION * shift
        blocked = (ahead > region.high) | (ahead < region.low)
        crossed = np.zeros((n, 1), dtype=bool)
        if region.constraints and shape.held is not None:
            crossed = (
                leaving(region.constraints, support.x, _BLOCKING_FRACTION * shift) & ~shape.held
            )
        if not (np.count_nonzero(blocked) or np.count_nonzero(crossed)):
            break
        drawn = blocked & (shift * (shape.basis @ shape.gradient[:, :, None])[:, :, 0] > 0)
        snap = np.where(drawn, np.clip(ahead, region.low, region.high) - values, snap)
        movable, pinned = movable & ~blocked, pinned | crossed

    def settings(length: float, weights: Array) -> Array:
        # A setting that gains weight need move less to the same effect.
        share = length * move_weights / (np.maximum(weights, move_weights) + TINY)
        if isinstance(snap, float):
            return region.moved(support.x, shift * share[:, None], shape.held, movable)
        start = support.x.copy()  # a little too far, so that a full step ends on the bound
        start[:, region.continuous] = np.clip(
            values + 1.01 * length * snap, region.low, region.high
        )
        x = region.moved(start, shift * share[:, None], shape.held, movable)
        return np.where(region.permits(x)[:, None], x, support.x)  # a constraint may bar that bound

    return _line_search(support, target, before.dot(before) - after.dot(after), settings)


def _line_search(
    support: Support,
    target: Array,
    decrease: float,
    settings: Callable[[float, Array], Array] | None = None,
) -> tuple[Support, float]:
    """Backtrack from the weights `target`, where the model's squared norm is `decrease` less.

    `settings(length, weights)` gives the support points of a step, if they move.
    """
    weights, gain = support.weights, decrease / (2 * support.problem.p)
    for length in _STEP_LENGTHS:
        trial = target if length == 1 else weights + length * (target - weights)
        try:
            if settings is None:
                result = support.reweighted(trial)
            else:
                result = Support.of(support.objective, settings(length, trial), trial)
        except SingularError:
            continue
        if result.value - support.value > (
            0.05 * length * gain if gain > _UNMEASURABLE_GAIN else -_ROUNDING_LOSS
        ):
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
