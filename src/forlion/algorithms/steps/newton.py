"""Newton steps on a design's allocations, and on its settings at the same time.

Whitened by the current F, setting i has information G_i, and the criterion is about
-|sum_i w_i G_i - target I|^2 / 2. Over the simplex that is the point of least norm in the hull of
the G_i - target I: one non-negative least-squares problem, whose solutions are sparse.

Moving setting i by v_i adds w_i v_i . dG_i to the sum and costs w_i |v_i|^2 / 2 in curvature.
That is a ridge regression, which is solved in closed form and leaves the same problem in w under
another metric.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack

from forlion.algorithms.steps.hull import least_norm_weights
from forlion.errors import SingularError
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.optimality.criteria import Sensitivity, criterion_of, sensitivity_of
from forlion.optimality.design import Design
from forlion.optimality.peaks.climb import LocalShape, local_shape, moved
from forlion.tolerances import TINY

_LENGTHS = [0.4**i for i in range(12)]
_REFITS = 3
_NOISE = 1e-11  # a smaller gain is lost in rounding, while the quadratic model is exact
_TWINS = 1e-2  # settings whose G_i differ by less than this share are one setting


@dataclass(frozen=True)
class Support:
    """A design in progress, with what is known about it. Weights of 0 mark candidates."""

    problem: Problem
    x: Array
    weights: Array
    roots: Array
    sensitivity: Sensitivity

    @classmethod
    def of(
        cls, problem: Problem, x: Array, weights: Array, roots: Array | None = None
    ) -> "Support":
        """The settings with positive weight. Raises `SingularError`."""
        used = weights > 0
        x, weights = x[used], weights[used] / weights.sum()
        roots = problem.model.roots(x) if roots is None else roots[used]
        return cls(problem, x, weights, roots, sensitivity_of(problem, roots, weights))

    @property
    def value(self) -> float:
        return self.sensitivity.log_value

    def design(self) -> Design:
        return Design(self.problem.region, self.x, self.weights)

    def with_candidates(self, x: Array, roots: Array | None = None) -> "Support":
        roots = self.problem.model.roots(x) if roots is None else roots
        return Support(
            self.problem,
            np.concatenate([self.x, x]),
            np.concatenate([self.weights, np.zeros(len(x))]),
            np.concatenate([self.roots, roots]),
            self.sensitivity,
        )


@cache
def triangle(p: int) -> tuple[Index, Index, Array]:
    """Rows and columns of a symmetric matrix's upper triangle, and how often each entry occurs."""
    rows, columns = np.triu_indices(p)
    return rows, columns, np.where(rows == columns, 1.0, 2.0)


def packed(z: Array) -> Array:
    """Z'Z for each whitened root, as a vector with the same norm."""
    rows, columns, count = triangle(z.shape[2])
    return (z.swapaxes(1, 2) @ z)[:, rows, columns] * np.sqrt(count)


class _Quadratic:
    """The quadratic model of the criterion around a support, in packed coordinates."""

    def __init__(self, support: Support) -> None:
        criterion = criterion_of(support.problem)
        self.rows, self.columns, count = triangle(support.problem.p)
        curvature = criterion.curvature(support.sensitivity.emphasis)[self.rows, self.columns]
        self.metric = np.sqrt(curvature * count)
        self.z = support.roots @ support.sensitivity.whitener
        outer = self.z.swapaxes(1, 2) @ self.z
        target = criterion.target * (self.rows == self.columns)
        self.residuals = (outer[:, self.rows, self.columns] - target) * self.metric

    def slopes(self, shape: LocalShape) -> Array:
        """dG_i along each direction in which setting i may move."""
        outer = shape.slopes.swapaxes(2, 3) @ self.z[:, None]
        return (outer + outer.swapaxes(2, 3))[:, :, self.rows, self.columns] * self.metric


def _weights_and_moves(
    residuals: Array, slopes: Array, inertia: Array
) -> tuple[Array, Array, Array]:
    """Minimise |sum_i w_i residual_i + inertia_i v_i . slopes_i|^2 + sum_i inertia_i |v_i|^2.

    Returns w, a vector whose squared norm is the minimum, and v.
    """
    size = residuals.shape[1]
    ridge = (slopes * np.sqrt(inertia)[:, None, None]).reshape(-1, size)
    gram = ridge.T @ ridge
    gram.flat[:: size + 1] += 1
    factor = lapack.dpotrf(gram, lower=True)[0]
    residuals = lapack.dtrtrs(factor, residuals.T, lower=True)[0].T
    weights = least_norm_weights(residuals)
    left = weights @ residuals
    return weights, left, -slopes @ lapack.dtrtrs(factor, left, lower=True, trans=True)[0]


def newton_step(support: Support, move: bool) -> tuple[Support, float]:
    """One damped Newton step, and its predicted gain in the criterion's log value.

    The step drops settings whose weight falls to 0. If no step helps, the gain is 0.
    """
    quadratic = _Quadratic(support)
    if move and support.problem.region.n_continuous:
        result, gain = _moving_step(support, quadratic, True, reweigh=True)
        if gain and (gain < _NOISE or result.value - support.value > 0.1 * gain):
            return result, gain
        # The model of the moves was poor, but that of the weights alone never is.
        return max((result, gain), newton_step(support, False), key=lambda step: step[0].value)
    before = support.weights @ quadratic.residuals
    goal = least_norm_weights(quadratic.residuals)
    after = goal @ quadratic.residuals
    return _line_search(support, goal, before @ before - after @ after)


def move_step(support: Support, movable: np.ndarray) -> tuple[Support, float]:
    """A Newton step on the `movable` continuous factors alone, for weights that must stay."""
    return _moving_step(support, _Quadratic(support), movable, reweigh=False)


def _moving_step(
    support: Support, quadratic: _Quadratic, movable: np.ndarray | bool, reweigh: bool
) -> tuple[Support, float]:
    model, region = support.problem.model, support.problem.region
    before, values = support.weights @ quadratic.residuals, support.x[:, region.continuous]
    for _ in range(_REFITS):
        shape = local_shape(model, region, support.sensitivity, support.x, movable)
        slopes, goal = quadratic.slopes(shape), support.weights
        # A move costs in proportion to the new weight, so solve again if that changed much.
        for _ in range(_REFITS):
            inertia, residuals = goal, quadratic.residuals if reweigh else before[None]
            found, after, v = _weights_and_moves(residuals, slopes, inertia)
            goal = found if reweigh else goal
            if np.abs(goal - inertia).sum() < 0.05:
                break
        shift = (shape.basis @ v[:, :, None])[:, :, 0]
        # A factor at its bound may gain by moving in alone, yet be pushed out with the others.
        blocked = ((shift > 0) & (values >= region.high)) | ((shift < 0) & (values <= region.low))
        if not blocked.any():
            break
        movable = movable & ~blocked
    return _line_search(support, goal, before @ before - after @ after, shift, inertia)


def _line_search(
    support: Support,
    goal: Array,
    fall: float,
    shift: Array | None = None,
    inertia: Array | float = 0.0,
) -> tuple[Support, float]:
    """Step towards the weights `goal`, over which the model's squared norm falls by `fall`."""
    problem, weights, gain = support.problem, support.weights, fall / (2 * support.problem.p)
    for length in _LENGTHS:
        trial = weights + length * (goal - weights)
        try:
            if shift is None:
                result = Support.of(problem, support.x, trial, support.roots)
            else:
                # A setting that gains weight need move less to the same effect.
                share = length * inertia / (np.maximum(trial, inertia) + TINY)
                result = Support.of(
                    problem, moved(problem.region, support.x, shift * share[:, None]), trial
                )
        except SingularError:
            continue
        if result.value - support.value > (0.05 * length * gain if gain > _NOISE else -1e-9):
            return result, max(gain, 0.0)
    return Support.of(problem, support.x, weights, support.roots), 0.0


def merge_twins(support: Support, closeness: float = _TWINS) -> Support:
    """Pool settings that carry almost the same information, each group at its heaviest."""
    vectors = packed(support.roots @ support.sensitivity.whitener)
    products = vectors @ vectors.T
    size = products.diagonal()
    twins = size[:, None] + size - 2 * products <= closeness**2 * size
    if twins.sum() <= len(twins):
        return support
    weights = support.weights.copy()
    for i in np.argsort(-weights):
        if weights[i] > 0:
            total = weights[twins[i]].sum()
            weights[twins[i]] = 0
            weights[i] = total
    try:
        return Support.of(support.problem, support.x, weights, support.roots)
    except SingularError:
        return support


def polish(
    support: Support, precision: float, steps: int = 30, move: bool = True, twins: float = _TWINS
) -> Support:
    """Newton steps until d is within about `precision` of p at each setting. It adds none."""
    gain = np.inf
    for _ in range(steps):
        # Once the settings have settled, what is left of d's excess lies in the weights.
        moving = move and gain > precision
        support, gain = newton_step(support, moving)
        size = len(support.x)
        if moving:
            support = merge_twins(support, twins)
        if len(support.x) < size:
            gain = np.inf
        elif gain <= precision:
            excess = support.sensitivity(support.roots).max() / support.problem.p - 1
            if excess < precision / 2 or gain < precision**2 / 100:
                break
    return support
