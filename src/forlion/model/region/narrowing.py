"""Apply constraints to a region, or raise an error that names those in conflict.

Constraints on levels alone strike out combinations of levels. The others give a union of pieces.
In each, a feasible setting is sought at each combination by projecting random starts, and then by
`emptiness`. A combination with none is left out, and is listed as undecided unless it is shown to
be infeasible.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, listing
from forlion.model.interface import Array
from forlion.model.region.constraints import Constraints
from forlion.model.region.region import Region
from forlion.model.region.rules import Rules
from forlion.model.region.union import union_of

_RANDOM_STARTS = (1, 8)  # tried in turn, before interval arithmetic is
_FINAL_RANDOM_STARTS = 100  # where intervals do not decide
_MAX_CASES = 2000  # combinations of the levels that the constraints use, each tried alone


class Narrowed(NamedTuple):
    region: Region | None  # None if no feasible setting was found
    certain: bool = True  # whether it is then shown that there is none


def constrained(region: Region, texts: Sequence[str], constants: Mapping[str, float]) -> Region:
    """The region under these constraints. If it is empty, the error names a minimal conflict."""
    rules = Rules(Region(region.factors), texts, constants)
    narrowed, certain = _narrowed(region, rules, texts)
    if narrowed is not None:
        return narrowed
    needed = list(dict.fromkeys(texts))
    for text in texts:
        rest = [other for other in needed if other != text]
        if rest and (fewer := _narrowed(region, rules, rest)).region is None:
            needed, certain = rest, fewer.certain
    raise InputError(
        f"constraints: the region is empty: no setting {'' if certain else 'was found that '}meets "
        f"{' and '.join(map(repr, needed))} within the factors' ranges and levels; relax one"
    )


def _narrowed(region: Region, rules: Rules, texts: Sequence[str]) -> Narrowed:
    """The region without the pieces and the levels at which no feasible setting is found."""
    allowed, rest = region.allowed, list(texts)
    on_levels = [text for text in texts if rules.is_on_levels(text)]
    if on_levels and region.is_listable():  # these strike out combinations, and leave a box
        levels, columns = region.combinations(), np.isin(rules.texts, on_levels)
        met = rules.held(region.join(levels, region.low))[:, columns].all(axis=1)
        if not met.any():
            return Narrowed(None)
        allowed = allowed if met.all() else levels[met]
        rest = [text for text in texts if text not in on_levels]
    region = Region(region.factors, allowed, rules, undecided=region.undecided)
    pieces, undecided, certain = [], region.undecided, True
    for constraints in rules.pieces(rest):
        if constraints is None:
            return Narrowed(region)
        piece, shown = _piece(region, constraints)
        if piece is not None:
            pieces.append(piece)
            undecided += piece.undecided
        elif not shown:
            certain = False
            undecided += (
                f"a part of the region under {listing(dict.fromkeys(constraints.sources), 2)}",
            )
    if not pieces:
        return Narrowed(None, certain)
    return Narrowed(union_of(pieces, tuple(dict.fromkeys(undecided))))


def _piece(region: Region, constraints: Constraints) -> Narrowed:
    rng, listable = np.random.default_rng(0), region.is_listable()
    if not constraints.levels_used:
        levels = region.sample(1, rng)[:, region.discrete]
    else:
        levels = region.combinations() if listable else region.sample(5000, rng)[:, region.discrete]
    used = levels[:, constraints.levels_used]
    _, first, case = np.unique(used, return_index=True, return_inverse=True, axis=0)
    complete = (listable or not constraints.levels_used) and len(first) <= _MAX_CASES
    tried = first if complete else rng.permutation(first)[:_MAX_CASES]
    seeds, found, empty = _feasible(constraints, levels[tried], rng)
    if not found.any():
        return Narrowed(None, complete and bool(empty.all()))
    allowed, undecided = region.allowed, region.undecided
    if complete and not found.all():  # otherwise every combination stays in
        allowed = levels[found[case.ravel()]]
        undecided += tuple(map(region.describe_levels, levels[~(found | empty)[case.ravel()]]))
    return Narrowed(
        Region(region.factors, allowed, region.rules, constraints, seeds[found], undecided)
    )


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
