"""Show that a model holds at no setting of a combination of levels, before that is left out."""

from collections.abc import Callable

import numpy as np

from forlion.model.expressions.enclosures import Values
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.parametric import ParametricModel
from forlion.model.region.emptiness import Decision, bisect, breaks
from forlion.model.region.region import Region
from forlion.numerics.intervals.interval import Interval

_VECTORS = 16  # of a prior: those with the least margins
_ZERO = 1e-290  # outward rounding takes an exact 0 no further


def decide(
    model: ParametricModel, region: Region, x: Array, holds: Callable[[Array], np.ndarray]
) -> Decision:
    """For the levels of each setting in `x`, at which the model fails."""
    terms, constraints = model.terms, region.constraints
    moving = {terms.inputs[j] for j in region.continuous}
    fixed = [
        e for e in terms.algebra.parts(terms.eta) if moving.isdisjoint(terms.algebra.inputs(e))
    ]
    with np.errstate(all="ignore"):
        margins = model.family.margin(terms.values(x[:: len(x) // 64 + 1], model.vectors))
        worst = np.argsort(np.nan_to_num(margins, nan=-np.inf).min(axis=0))[:_VECTORS]
        vectors, parts = model.vectors[worst], Tape(terms.algebra, terms.inputs, fixed)

    def excludes(lo: Array, hi: Array) -> np.ndarray:
        factors = map(Interval, lo.T[:, :, None], hi.T[:, :, None])
        inputs = dict(zip(terms.inputs, [*factors, *map(Interval, vectors.T)]))
        values, zero = Values(terms.algebra, inputs), Interval(np.zeros((len(lo), len(vectors))))
        # A part such as log(dose) that fails at a level fails whatever the other factors are.
        out: Array = np.any(~np.isfinite(parts(lo, vectors)), axis=(0, 2))
        for margin in model.family.margins([values[eta] + zero for eta in terms.eta]):
            out |= (margin.hi <= _ZERO).any(axis=1)
        return out | breaks(constraints, lo, hi) if constraints else out

    def finds(x: Array, effort: bool) -> tuple[Array, np.ndarray]:
        x, met = region.projected(x) if effort else (x, region.permits(x))
        return x, met & holds(x)

    used = frozenset().union(*map(terms.algebra.inputs, terms.eta))
    matter = [bool(constraints) or terms.inputs[j] in used for j in region.continuous]
    return bisect(region, x[:, region.discrete], region.continuous[matter], excludes, finds)
