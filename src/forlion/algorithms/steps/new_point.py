"""Step 5 of ForLion: maximise d by local ascents at each combination of discrete levels."""

import numpy as np

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.region import Region
from forlion.numerics.local_search import best_shift
from forlion.numerics.rows import keys_of
from forlion.sensitivity.ascent import ascend
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.local_model import gradient_of, natural_scale
from forlion.sensitivity.scan import highest, scan_of

_MOST_STARTS = 400
_NEAR_DUPLICATE = 1e-4  # starts this close, relative to each range, reach the same local maximum
_LEAST_RELATIVE_GAIN = 1e-3  # an ascent ends once it gains less than this share of max d - p
_ROUNDING_GAIN = 1e-12  # or less than this share of the sum of d, which is its rounding error


def best_new_point(
    problem: Problem,
    sensitivity: Sensitivity,
    current: Array,
    starts: int,
    peaks: dict[bytes, Array],
) -> tuple[Array, float]:
    """x* and d(x*), from the support points and the scan's best `starts` at each combination.

    Random starts would miss maxima, and the run would then look converged. All starts share one
    call of L-BFGS-B, on the sum of d. `peaks` records where each start led, and the next call
    continues from there.
    """
    model, region, scan = problem.model, problem.region, scan_of(problem)
    values = scan.values(sensitivity)
    x = np.concatenate(
        [
            scan.approximate_peaks(values, 0.0, 20 * _MOST_STARTS),
            scan.settings(values.argmax(0, keepdims=True)),
        ]
    )
    d = sensitivity(model.roots(x))
    order = np.lexsort((-d, *x[:, region.discrete].T))
    levels = x[order][:, region.discrete]
    leading = np.ones(len(x), dtype=bool)
    leading[starts:] = (levels[starts:] != levels[: max(len(x) - starts, 0)]).any(axis=1)
    x = np.concatenate([current, x[highest(order[leading], d, _MOST_STARTS)]])
    if region.n_continuous:
        cells = _cells(region, x)
        begun = np.array([peaks.get(cell, start) for cell, start in zip(cells, x)])
        # Without merging, hundreds of support points can gather at one local maximum.
        _, distinct, representative = np.unique(_cells(region, begun), True, True)
        ends = _ascend(problem, sensitivity, begun[distinct])
        peaks.update(zip(cells, ends[representative]))
        x = np.concatenate([x, ends])
    d = sensitivity(model.roots(x))
    return x[d.argmax()], float(d.max())


def from_random_starts(
    problem: Problem, sensitivity: Sensitivity, starts: int, rng: np.random.Generator, corners: bool
) -> tuple[Array, float]:
    """x* and d(x*) as in the paper's Remark 4, a search that can miss the highest peak.

    At each combination of levels it ascends from the centre, and from `starts` points drawn from
    Beta(1/2, 1/2). With `corners`, the lowest and the highest corner are candidates too. The
    ascents are by Newton's method, which takes all starts at once and each to its own maximum.
    """
    region, levels = problem.region, problem.region.combinations("use new_point=scan")

    def settings(unit: Array) -> Array:
        """From shares of the ranges, of shape (points, combinations, continuous factors)."""
        values = region.from_unit(np.concatenate(unit))
        return region.join(np.tile(levels, (len(unit), 1)), values)

    ones = np.ones((1, len(levels), region.n_continuous))
    x = settings(np.concatenate([ones / 2, rng.beta(0.5, 0.5, (starts, *ones.shape[1:]))]))
    x = ascend(problem.model, region, sensitivity, x)[0]
    if corners:
        x = np.concatenate([x, settings(np.concatenate([0 * ones, ones]))])
    d = sensitivity(problem.model.roots(x))
    return x[d.argmax()], float(d.max())


def _cells(region: Region, x: Array) -> list[bytes]:
    """A key for each point, which its near-duplicates share."""
    cells = np.array(x, order="C")
    cells[:, region.continuous] = np.round(
        x[:, region.continuous] / (_NEAR_DUPLICATE * region.width)
    )
    return list(keys_of(cells).tolist())


def _ascend(problem: Problem, sensitivity: Sensitivity, x: Array) -> Array:
    model, region = problem.model, problem.region
    d, _, slopes = first = gradient_of(model, sensitivity, x)
    scale, unit = natural_scale(region, sensitivity, d, slopes), d.max()
    least_gain = max(_LEAST_RELATIVE_GAIN * min(unit - problem.p, 1.0) / d.sum(), _ROUNDING_GAIN)

    def objective(shift: Array) -> tuple[float, Array]:
        moved = gradient_of(model, sensitivity, region.moved(x, shift)) if shift.any() else first
        return -moved[0].sum() / unit, -moved[1] / unit

    values = x[:, region.continuous]
    room = region.low - values, region.high - values
    options = {"maxiter": 40, "ftol": least_gain, "gtol": 1e-7}
    return region.moved(x, best_shift(objective, room, scale, options))
