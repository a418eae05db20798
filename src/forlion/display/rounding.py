"""Round a design's settings for printing, so that they can be run exactly as they are printed."""

import math

import numpy as np

from forlion.model.interface import Array
from forlion.model.region.region import Region
from forlion.objective.design import Design

_ALL_DIGITS = 15
_MOST_FOR_PAIRS = 12  # with more continuous factors, last digits are changed one at a time


def rounded_settings(design: Design, digits: int) -> Array:
    """Round to `digits` digits of each factor's spread. An exact design's stepped values stay.

    A point that rounding would take out of the region is rounded the other way in one or two
    factors. If that does not bring it back, it gets more digits.
    """
    region, x = design.region, design.settings
    stepped = [design.runs is not None and bool(f.step) for f in region.continuous_factors]
    columns, widths = (part[np.logical_not(stepped)] for part in (region.continuous, region.width))
    values = x[:, columns]
    spread = np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), widths)
    size = np.where(values.any(axis=0), np.abs(values).max(axis=0), 1.0)
    first = [-1 - math.floor(math.log10(own)) for own in np.minimum(spread, size)]
    shown, inside = x.copy(), region.inside(x)
    left = np.arange(len(x))
    for more in range(digits, _ALL_DIGITS):
        if not len(left):
            break
        decimals = np.add(first, more).astype(int)
        near = _rounded(x[left], columns, decimals)
        done = region.inside(near) | ~inside[left]  # a user's setting may lie outside
        for i in np.flatnonzero(~done):
            near[i], done[i] = _back_inside(region, x[left[i]], near[i], columns, decimals)
        shown[left[done]], left = near[done], left[~done]
    return shown


def _rounded(x: Array, columns: np.ndarray, decimals: np.ndarray) -> Array:
    x = x.copy()
    for column, own in zip(columns, decimals.tolist()):
        x[:, column] = x[:, column].round(own) + 0.0
    return x


def _back_inside(
    region: Region, exact: Array, near: Array, columns: np.ndarray, decimals: np.ndarray
) -> tuple[Array, bool]:
    steps = np.diag(np.sign(exact - near)[columns] * 10.0**-decimals)
    if len(columns) <= _MOST_FOR_PAIRS:
        first, second = np.triu_indices(len(columns), 1)
        steps = np.r_[steps, steps[first] + steps[second]]
    trials = np.tile(near, (len(steps), 1))
    trials[:, columns] += steps
    trials = _rounded(trials, columns, decimals)
    inside = region.inside(trials)
    return trials[inside.argmax()], bool(inside.any())
