"""Show by interval bisection that a model is invalid throughout a combination of levels.

A box of the continuous factors is excluded if the interval enclosure of one of the family's margins
is nowhere positive in it, or if it breaks a constraint.
"""

from collections.abc import Callable

import numpy as np

from forlion.model.expressions.enclosures import Values
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.emptiness import Decision, bisect, breaks
from forlion.model.region.region import Region
from forlion.numerics.intervals.interval import Interval

_MAX_VECTORS = 16  # how many of a prior's vectors are tried, least margins first
_ROUNDED_ZERO = 1e-290  # an upper end below this is an exact 0, rounded outward


def decide(
    model: ParametricModel, region: Region, x: Array, holds: Callable[[Array], np.ndarray]
) -> Decision:
    """Decide, at the levels of each point in `x`, whether `holds` is true anywhere."""
    terms, algebra, constraints = model.terms, model.terms.algebra, region.constraints
    continuous = {terms.inputs[j] for j in region.continuous}
    fixed = [e for e in algebra.parts(terms.eta) if continuous.isdisjoint(algebra.inputs(e))]
    with np.errstate(all="ignore"):
        margins = model.family.margin(terms.values(x[:: len(x) // 64 + 1], model.vectors))
        worst = np.argsort(np.nan_to_num(margins, nan=-np.inf).min(axis=0))[:_MAX_VECTORS]
        vectors, parts = model.vectors[worst], Tape(algebra, terms.inputs, fixed)

    def excludes(lo: Array, hi: Array) -> np.ndarray:
        factors = map(Interval, lo.T[:, :, None], hi.T[:, :, None])
        inputs = dict(zip(terms.inputs, [*factors, *map(Interval, vectors.T)]))
        values, zero = Values(algebra, inputs), Interval(np.zeros((len(lo), len(vectors))))
        # A part such as log(dose) that fails at a level fails whatever the other factors are.
        out: Array = np.any(~np.isfinite(parts(lo, vectors)), axis=(0, 2))
        for margin in model.family.margins([values[eta] + zero for eta in terms.eta]):
            out |= (margin.hi <= _ROUNDED_ZERO).any(axis=1)
        broken = [breaks(own, lo, hi) for piece in region.pieces if (own := piece.constraints)]
        return out | np.all(broken, axis=0) if broken else out

    def finds(x: Array, effort: bool) -> tuple[Array, np.ndarray]:
        x, met = region.projected(x) if effort else (x, region.permits(x))
        return x, met & holds(x)

    used = frozenset().union(*map(algebra.inputs, terms.eta))
    relevant = [bool(constraints) or terms.inputs[j] in used for j in region.continuous]
    return bisect(region, x[:, region.discrete], region.continuous[relevant], excludes, finds)
