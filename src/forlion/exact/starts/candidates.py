"""The candidate set of an exchange algorithm.

A small region is listed in full. Otherwise the set holds the points next to the approximate
optimum's support, points that span the model, a few random points, and those points of a grid and
local maxima at which the optimum's sensitivity d(x) is highest.
"""

import numpy as np

from forlion.criteria.information import is_singular, spanning
from forlion.errors import InputError
from forlion.exact.lattice import Lattice
from forlion.model.interface import Array, scenarios_of
from forlion.model.wrappers import of_new_runs
from forlion.numerics.rows import distinct_rows
from forlion.objective.design import Design
from forlion.objective.objective import Objective
from forlion.objective.spanning import widest_settings
from forlion.sensitivity.cells import scans_of
from forlion.sensitivity.function import Sensitivity

_MAX_GRID_POINTS = 7000  # Enough for three values of each of eight factors.
_BLOCK_ENTRIES = 1_000_000  # In the roots of one block of points.
# Candidates are ranked by a heavily smoothed sensitivity, so that no useful point scores zero.
_RIDGE, _SHARPNESS = 1e-3, 10.0


def sensitivities(objective: Objective, sensitivity: Sensitivity, x: Array) -> Array:
    """The sensitivity d at many points, computed in blocks to save memory."""
    model = objective.problem.model
    size = max(_BLOCK_ENTRIES // model.roots(x[:1]).size, 1)
    return np.concatenate(
        [sensitivity(model.roots(x[i : i + size])) for i in range(0, len(x), size)]
    )


def approximate_peaks(objective: Objective, sensitivity: Sensitivity, most: int) -> Array:
    """Points near the highest local maxima of d, in each cell of any quotas."""
    scans = scans_of(objective.problem)
    each = max(most // len(scans), 2)
    return np.concatenate(
        [scan.approximate_peaks(scan.values(sensitivity), -1.0, each) for scan in scans]
    )


def candidates(
    objective: Objective, optimum: Design, lattice: Lattice, most: int, rng: np.random.Generator
) -> Array:
    """About `most` settings that can be run, with the highest sensitivity at the optimum first."""
    problem, region = objective.problem, lattice.region
    soft = objective.smoothed(_SHARPNESS, _RIDGE)
    sensitivity = soft.sensitivity(problem.model.roots(optimum.settings), optimum.allocation)
    if lattice.size <= most:
        needed, others = lattice.all_points, lattice.all_points[:0]
    else:
        reference = objective.estimands.reference
        wide = reference.settings if reference else widest_settings(problem)
        near = optimum.settings[np.argsort(-optimum.allocation)[:most]]
        close = (
            lattice.neighbours
            if len(near) * (1 + 2 * region.n_continuous) < most
            else lattice.snapped
        )
        drawn = lattice.snapped(region.sample(min(most // 4, 200), rng, 0.5))
        peaks = lattice.snapped(
            approximate_peaks(objective, sensitivity, most // (1 + bool(region.n_continuous)))
        )
        needed = np.concatenate([close(near), close(wide), drawn])
        if problem.quotas:
            needed = np.concatenate([needed, peaks])
        grid = lattice.grid(min(2 * most, _MAX_GRID_POINTS) // (10 if region.constraints else 1))
        others = np.concatenate([grid, peaks])
    if problem.include:
        needed = np.concatenate([needed, problem.include.settings])
    x = np.concatenate([needed, others])
    if not len(x):
        raise InputError("factors: no setting on the steps meets the constraints; take finer steps")
    first = rng.permutation(distinct_rows(x)[0])
    d = np.round(sensitivities(objective, sensitivity, x[first]) / problem.p, 3)
    order = first[np.argsort(-d, kind="stable")]
    x = x[order[(order < len(needed)) | (np.arange(len(order)) < most)]]
    if not objective.may_be_singular:
        roots, scenarios = (
            problem.model.roots(spanning_subset(objective, x)),
            scenarios_of(problem.model),
        )
        if is_singular(roots, scenarios):
            raise InputError(
                "factors: every plan on the factors' steps is singular; take a finer step"
            )
    return x


def spanning_subset(objective: Objective, x: Array) -> Array:
    """A few of these points whose information spans that of them all."""
    if len(x) <= 300:
        return x
    model = of_new_runs(objective.problem.model)
    roots = model.roots(x).reshape(len(x), scenarios_of(model), -1, objective.problem.p)
    return x[
        np.union1d(spanning(roots[:, roots.shape[1] // 2]), np.arange(0, len(x), len(x) // 50))
    ]
