"""A region under constraints, or an error that names those in conflict."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints
from forlion.model.region.region import Region

_STARTS = (1, 8)  # for a feasible setting, tried in turn before intervals are
_LAST_STARTS = 100  # where intervals do not decide
_MOST_CASES = 2000  # combinations of the levels that the constraints use, each tried alone


class Narrowed(NamedTuple):
    region: Region | None  # None if no feasible setting was found
    certain: bool = True  # whether it is then shown that there is none


def constrained(region: Region, texts: Sequence[str], constants: Mapping[str, float]) -> Region:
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
    """Without the combinations of levels at which no feasible setting is found."""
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
            return Narrowed(None)
        allowed, rest = allowed if met.all() else levels[met], [t for t in texts if t not in simple]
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
    complete = (listable or not constraints.levels_used) and len(first) <= _MOST_CASES
    tried = first if complete else rng.permutation(first)[:_MOST_CASES]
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

    for starts in _STARTS[: 1 if constraints.linear else None]:
        search(starts)
    if (left := ~found).any():
        from forlion.model.region.emptiness import decide  # few problems need its imports

        empty[left], found[left], seeds[left] = decide(constraints, levels[left])
        search(_LAST_STARTS)
    return seeds, found, empty
