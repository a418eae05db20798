"""A region under constraints, or an error that names those in conflict."""

from collections.abc import Mapping, Sequence

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints
from forlion.model.region.region import Region

_STARTS = (1, 8, 100)  # for a feasible setting, tried in turn; one decides a linear case
_MOST_CASES = 2000  # combinations of the levels that the constraints use, each tried alone


def constrained(region: Region, texts: Sequence[str], constants: Mapping[str, float]) -> Region:
    narrowed = _narrowed(region, texts, constants)
    if narrowed is not None:
        return narrowed
    needed = list(texts)
    for text in texts:
        rest = [other for other in needed if other is not text]
        if rest and _narrowed(region, rest, constants) is None:
            needed = rest
    certain = Constraints(region, needed, constants).linear
    raise InputError(
        f"constraints: the region is empty: no setting {'' if certain else 'was found that '}meets "
        f"{' and '.join(map(repr, needed))} within the factors' ranges and levels; relax one"
    )


def _narrowed(
    region: Region, texts: Sequence[str], constants: Mapping[str, float]
) -> Region | None:
    """Without the combinations of levels that have no feasible setting. None if all go."""
    box, rng = Region(region.factors), np.random.default_rng(0)
    whole, listable = Constraints(box, texts, constants), region.is_listable()
    allowed, rest = region.allowed, list(texts)
    simple = [
        t for i, t in enumerate(texts) if whole.on_levels_only[np.equal(whole.sources, i)].all()
    ]
    if simple and listable:  # these only strike out combinations, and the region stays a box
        levels = region.combinations()
        met = Constraints(box, simple, constants).met(box.join(levels, box.low))
        if not met.any():
            return None
        allowed, rest = allowed if met.all() else levels[met], [t for t in texts if t not in simple]
    region = Region(box.factors, allowed, rules=whole)
    if not rest:
        return region
    constraints = Constraints(box, rest, constants)
    if not constraints.levels_used:
        levels = region.sample(1, rng)[:, box.discrete]
    else:
        levels = region.combinations() if listable else region.sample(5000, rng)[:, box.discrete]
    used = levels[:, constraints.levels_used]
    _, first, case = np.unique(used, return_index=True, return_inverse=True, axis=0)
    seeds, found = _feasible(constraints, levels[first[:_MOST_CASES]], rng)
    if not found.any():
        return None
    if listable and not found.all() and len(first) <= _MOST_CASES:
        allowed = levels[found[case.ravel()]]
    return Region(box.factors, allowed, whole, constraints, seeds[found])


def _feasible(
    constraints: Constraints, levels: Array, rng: np.random.Generator
) -> tuple[Array, np.ndarray]:
    """A feasible setting at each of these combinations, and whether one was found."""
    box = constraints.box
    seeds, found = box.join(levels, box.low), np.zeros(len(levels), dtype=bool)
    for starts in _STARTS[: 1 if constraints.linear else None]:
        left = np.flatnonzero(~found)
        x = box.product(levels[left], box.from_unit(rng.random((starts, box.n_continuous))))
        x, met = Region(box.factors, None, None, constraints).projected(x)
        seeds[np.repeat(left, starts)[met]] = x[met]
        found[np.repeat(left, starts)[met]] = True
    return seeds, found
