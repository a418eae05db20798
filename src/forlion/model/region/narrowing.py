"""Apply constraints to a region, or raise an error that names those in conflict.

Constraints on levels alone strike out combinations of levels. For the others, a feasible setting is
sought at each combination by projecting random starts, and then by `emptiness`. A combination with
none is left out, and is listed as undecided unless it is shown to be infeasible.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints
from forlion.model.region.region import Region

_RANDOM_STARTS = (1, 8)  # tried in turn, before interval arithmetic is
_FINAL_RANDOM_STARTS = 100  # where intervals do not decide
_MAX_CASES = 2000  # combinations of the levels that the constraints use, each tried alone


class Narrowed(NamedTuple):
    region: Region | None  # None if no feasible setting was found
    certain: bool = True  # whether it is then shown that there is none


def constrained(region: Region, texts: Sequence[str], constants: Mapping[str, float]) -> Region:
    """The region under these constraints. If it is empty, the error names a minimal conflict."""
    narrowed, certain = _narrowed(region, texts, constants)
    if narrowed is not None:
        return narrowed
    needed = list(texts)
    for text in texts:
        rest = [other for other in needed if other is not text]
        if rest and (fewer := _narrowed(region, rest, constants)).region is None:
            needed, certain = rest, fewer.certain
    raise InputError(
        f"constraints: the region is empty: no setting {'' if certain else 'was found that '}meets "
        f"{' and '.join(map(repr, needed))} within the factors' ranges and levels; relax one"
    )


def _narrowed(region: Region, texts: Sequence[str], constants: Mapping[str, float]) -> Narrowed:
    """The region without the combinations of levels at which no feasible setting is found."""
    box, rng = Region(region.factors), np.random.default_rng(0)
    whole, listable = Constraints(box, texts, constants), region.is_listable()
    allowed, rest = region.allowed, list(texts)
    on_levels = [
        t for i, t in enumerate(texts) if whole.on_levels_only[np.equal(whole.sources, i)].all()
    ]
    if on_levels and listable:  # these only strike out combinations, and the region stays a box
        levels = region.combinations()
        met = Constraints(box, on_levels, constants).met(box.join(levels, box.low))
        if not met.any():
            return Narrowed(None)
        allowed, rest = (
            allowed if met.all() else levels[met],
            [t for t in texts if t not in on_levels],
        )
    region = Region(box.factors, allowed, whole, undecided=region.undecided)
    if not rest:
        return Narrowed(region)
    constraints = Constraints(box, rest, constants)
    if not constraints.levels_used:
        levels = region.sample(1, rng)[:, box.discrete]
    else:
        levels = region.combinations() if listable else region.sample(5000, rng)[:, box.discrete]
    used = levels[:, constraints.levels_used]
    _, first, case = np.unique(used, return_index=True, return_inverse=True, axis=0)
    complete = (listable or not constraints.levels_used) and len(first) <= _MAX_CASES
    tried = first if complete else rng.permutation(first)[:_MAX_CASES]
    seeds, found, empty = _feasible(constraints, levels[tried], rng)
    if not found.any():
        return Narrowed(None, complete and bool(empty.all()))
    undecided = region.undecided
    if complete and not found.all():  # otherwise every combination stays in
        allowed = levels[found[case.ravel()]]
        undecided += tuple(map(box.describe_levels, levels[~(found | empty)[case.ravel()]]))
    return Narrowed(Region(box.factors, allowed, whole, constraints, seeds[found], undecided))


def _feasible(
    constraints: Constraints, levels: Array, rng: np.random.Generator
) -> tuple[Array, np.ndarray, np.ndarray]:
    """A feasible setting at each combination, whether one was found, and whether none exists."""
    box = constraints.box
    seeds, (found, empty) = box.join(levels, box.low), np.zeros((2, len(levels)), dtype=bool)

    def search(starts: int) -> None:
        left = np.flatnonzero(~(found | empty))
        x = box.product(levels[left], box.from_unit(rng.random((starts, box.n_continuous))))
        x, met = Region(box.factors, constraints=constraints).projected(x)
        seeds[np.repeat(left, starts)[met]] = x[met]
        found[np.repeat(left, starts)[met]] = True

    for starts in _RANDOM_STARTS[: 1 if constraints.linear else None]:
        search(starts)
    if (left := ~found).any():
        from forlion.model.region.emptiness import decide  # few problems need its imports

        empty[left], found[left], seeds[left] = decide(constraints, levels[left])
        search(_FINAL_RANDOM_STARTS)
    return seeds, found, empty
