"""Step 5 of ForLion: maximise d by L-BFGS-B at each combination of discrete levels."""

import numpy as np
from scipy.optimize import Bounds, minimize

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.region import Region
from forlion.optimality.peaks.climb import gradient_of, natural_scale
from forlion.optimality.peaks.scan import highest, scan_of
from forlion.optimality.sensitivity import Sensitivity

_MOST_STARTS = 400
_CROWDED = 32  # current settings, beyond which near-twins share one start
_TWINS = 1e-3  # as a share of each range


def best_new_point(
    problem: Problem, sensitivity: Sensitivity, current: Array, starts: int
) -> tuple[Array, float]:
    """x* and d(x*), from the current settings and the scan's best `starts` at each combination.

    Blind starts miss peaks and then look converged. All starts share one call, on the sum of d.
    """
    model, region, scan = problem.model, problem.region, scan_of(problem)
    values = scan.values(sensitivity)
    x = np.concatenate(
        [scan.hills(values, 0.0, 20 * _MOST_STARTS), scan.settings(values.argmax(0, keepdims=True))]
    )
    d = sensitivity(model.roots(x))
    order = np.lexsort((-d, *x[:, region.discrete].T))
    levels = x[order][:, region.discrete]
    leading = np.ones(len(x), dtype=bool)
    leading[starts:] = (levels[starts:] != levels[: max(len(x) - starts, 0)]).any(axis=1)
    x = np.concatenate(
        [_without_twins(region, current), x[highest(order[leading], d, _MOST_STARTS)]]
    )
    if region.n_continuous:
        x = np.concatenate([x, _ascend(problem, sensitivity, x)])
    d = sensitivity(model.roots(x))
    return x[d.argmax()], float(d.max())


def _without_twins(region: Region, x: Array) -> Array:
    """Without merging, hundreds of settings can gather on one hill."""
    if len(x) <= _CROWDED:
        return x
    cells = x.copy()
    cells[:, region.continuous] = np.round(x[:, region.continuous] / (_TWINS * region.width))
    return x[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def _ascend(problem: Problem, sensitivity: Sensitivity, x: Array) -> Array:
    model, region = problem.model, problem.region
    d, _, slopes = gradient_of(model, sensitivity, x)
    scale, unit = natural_scale(region, sensitivity, d, slopes), d.max()

    def objective(v: Array) -> tuple[float, Array]:
        d, gradient, _ = gradient_of(
            model, sensitivity, region.moved(x, v.reshape(scale.shape) * scale)
        )
        return -d.sum() / unit, -(gradient * scale).ravel() / unit

    values = x[:, region.continuous]
    low, high = (region.low - values) / scale, (region.high - values) / scale
    found = minimize(
        objective,
        np.zeros(scale.size),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(low.ravel(), high.ravel()),
        options={"maxiter": 40, "ftol": 1e-12, "gtol": 1e-7},
    ).x.reshape(scale.shape)
    # A factor at its bound must land on it exactly.
    shift = np.where(found <= low, -np.inf, np.where(found >= high, np.inf, found * scale))
    return region.moved(x, shift)
