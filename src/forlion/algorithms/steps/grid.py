"""Grids over the continuous factors."""

import math

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions
from forlion.criteria.information import is_singular
from forlion.errors import InputError, SingularError
from forlion.model.interface import Array
from forlion.model.region.factors import Continuous
from forlion.model.region.region import Region, cross, require_listable
from forlion.tolerances import TYPED_ROUNDING

_DEFAULT_GRID_SIZE = 10_000


class GridOptions(AlgorithmOptions):
    step: float | None = Field(None, gt=0, description="the spacing of each continuous factor")
    points: int | None = Field(
        None, ge=2, description="or its number of values; default a grid of about 10,000"
    )


def grid(region: Region, options: GridOptions) -> Array:
    """Every combination of the grid's values with the allowed levels, within the constraints."""
    if options.step and options.points:
        raise InputError("options step and points both set the grid; give only one")
    k, step = region.n_continuous, options.step
    if step:
        counts = np.floor(np.minimum(region.width / step, 1e18) + TYPED_ROUNDING) + 1
    else:
        fitting = (_DEFAULT_GRID_SIZE / region.n_combinations) ** (1 / max(k, 1))
        counts = np.full(k, float(min(options.points or np.clip(int(fitting), 3, 201), 10**18)))
    size = region.n_combinations * math.prod(counts.tolist())
    require_listable(size, len(region.names), "the grid", "take a larger step or fewer points")
    axes = []
    for factor, count in zip(region.continuous_factors, counts.astype(int)):
        if step and count == 1:
            raise InputError(f"option step is wider than the range of {factor.name}; lower it")
        stepped = Continuous(factor.name, factor.low, factor.high, step)
        values = np.linspace(factor.low, factor.high, count)
        axes.append(stepped.snap(factor.low, np.arange(count)) if step else values)
    levels = region.combinations("use the algorithm forlion-newton, which does not list them")
    x = region.product(levels, cross(axes))
    if region.constraints and not len(x := x[region.permits(x)]):
        raise InputError("no setting of this grid meets the constraints; take a finer grid")
    return x


def require_estimable(roots: Array) -> None:
    if is_singular(roots):
        raise SingularError("every design on this grid is singular; take a finer grid")
