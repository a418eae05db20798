"""Derivative-free minimisation on the unit cube: dense probes, then ever finer coordinate scans.

A design that is singular at one parameter vector has a log value with a narrow cusp there. Gradient
descent stops short of such a point, and a scan does not.
"""

from collections.abc import Callable

import numpy as np

from forlion.model.interface import Array

_REFINED_MINIMA = 12
_SCAN_OFFSETS = np.array([-1, -0.75, -0.5, -0.25, 0.25, 0.5, 0.75, 1])
_LEAST_RADIUS = 1e-13
_CONVERGED_SPREAD = 1e-8  # a search ends once the values of its scan differ by less
_FURTHER_GAIN_FACTOR = 20  # later scans are assumed to gain at most this times the spread


def local_minima(unit: Array, values: Array, most: int) -> Array:
    """Up to `most` of the probes `unit` that are no higher than their nearest neighbours.

    The lowest comes first.
    """
    low = np.argsort(values)[: max(200, len(unit) // 4)]
    near, found = min(2 * unit.shape[1], len(unit) - 1), list[int]()
    for rows in np.array_split(low, len(low) // 100 + 1):
        distances = (unit**2).sum(axis=1) - 2 * unit[rows] @ unit.T
        neighbours = np.argpartition(distances, near, axis=1)[:, : near + 1]
        found += rows[values[rows] <= values[neighbours].min(axis=1)].tolist()
        if len(found) >= most:
            break
    return unit[found[:most]]


def lowest_points(function: Callable[[Array], Array], varies: np.ndarray, probes: int) -> Array:
    """Local minima, the lowest first. Only the coordinates marked in `varies` matter."""
    k, rng = int(varies.sum()), np.random.default_rng(1)
    unit = np.linspace(0, 1, probes)[:, None] if k == 1 else rng.random((probes, k))
    if k > 1:  # the worst case is often on a face
        unit = np.where(rng.random(unit.shape) < 0.2, np.round(unit), unit)
        unit = np.unique(unit, axis=0)
    axes = np.eye(len(varies))[varies]
    x = local_minima(unit, function(unit @ axes), _REFINED_MINIMA) @ axes
    values, radius = function(x), min(2 * probes ** (-1 / k), 0.5)
    moves = (_SCAN_OFFSETS[:, None, None] * axes).reshape(-1, len(varies))
    active = np.arange(len(x))
    while len(active) and radius > _LEAST_RADIUS:
        trials = np.clip(x[active, None] + radius * moves, 0, 1)
        found = function(trials.reshape(-1, len(varies))).reshape(len(active), -1)
        best, lowest = found.argmin(axis=1), found.min(axis=1)
        spread, better = found.max(axis=1) - lowest, lowest < values[active]
        x[active[better]], values[active[better]] = trials[better, best[better]], lowest[better]
        promising = values[active] - _FURTHER_GAIN_FACTOR * spread <= values.min()
        active, radius = active[promising & (spread > _CONVERGED_SPREAD)], radius / 4
    return x[np.argsort(values)]
