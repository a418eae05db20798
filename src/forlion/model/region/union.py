"""A region that is a union of pieces, each a region under constraints that must all hold.

A local search sees the constraints of one piece at a time: see `Alternatives`. Whatever must cover
the whole region, such as a scan or a proof, goes through `pieces`.
"""

from collections.abc import Sequence

import numpy as np

from forlion.model.interface import Array
from forlion.model.region.constraints import Alternatives
from forlion.model.region.region import Region
from forlion.numerics.rows import keys_of


def union_of(pieces: Sequence[Region], undecided: tuple[str, ...]) -> Region:
    if len(pieces) > 1:
        return UnionRegion(pieces, undecided)
    [piece] = pieces
    return Region(
        piece.factors, piece.allowed, piece.rules, piece.constraints, piece.seeds, undecided
    )


class UnionRegion(Region):
    def __init__(self, pieces: Sequence[Region], undecided: tuple[str, ...]) -> None:
        rules, self._pieces = pieces[0].rules, tuple(pieces)
        assert rules is not None
        lists = [piece.allowed for piece in pieces if piece.allowed is not None]
        super().__init__(
            pieces[0].factors,
            np.concatenate(lists) if len(lists) == len(pieces) else None,
            rules,
            Alternatives(rules.parser, [p.constraints for p in pieces if p.constraints]),
            undecided=undecided,
        )

    @property
    def pieces(self) -> tuple[Region, ...]:
        return self._pieces

    def only(self, combinations: Array, undecided: tuple[str, ...] = ()) -> Region:
        pieces, keys = [], keys_of(combinations)
        for piece in self.pieces:
            listed = piece.allowed is not None and len(self.discrete)
            kept = np.isin(keys, keys_of(piece.combinations())) if listed else slice(None)
            pieces += [piece.only(combinations[kept])] if len(combinations[kept]) else []
        return union_of(pieces, self.undecided + undecided)

    def sample(self, n: int, rng: np.random.Generator, on_bound: float = 0.0) -> Array:
        """The pieces have equal shares, since one of low dimension has no volume."""
        counts = rng.permutation(np.diff(np.arange(len(self.pieces) + 1) * n // len(self.pieces)))
        parts = [piece.sample(count, rng, on_bound) for piece, count in zip(self.pieces, counts)]
        return rng.permutation(np.concatenate(parts))

    def projected(self, x: Array, movable: np.ndarray | bool = True) -> tuple[Array, np.ndarray]:
        """Onto the piece that each setting misses by least, or failing that, the nearest other."""
        found, met = super().projected(x, movable)
        left = np.flatnonzero(~met)
        free = np.broadcast_to(movable, (len(x), self.n_continuous))[left]
        nearest = np.full(len(left), np.inf)
        for piece in self.pieces if len(left) and free.any() else ():
            moved, inside = piece.projected(x[left], free)
            distance = (((moved - x[left])[:, self.continuous] / self.width) ** 2).sum(axis=1)
            closer = inside & (distance < nearest)
            nearest[closer], found[left[closer]] = distance[closer], moved[closer]
        met[left] = nearest < np.inf
        return found, met

    def brought_inside(self, x: Array) -> tuple[Array, np.ndarray]:
        """The pieces take turns, so that even a small one gets some of the settings."""
        found, met = x.copy(), np.zeros(len(x), dtype=bool)
        turn = np.arange(len(x)) % len(self.pieces)
        for own_turn in (True, False):
            for i, piece in enumerate(self.pieces):
                if (left := ~met & ((turn == i) == own_turn)).any():
                    found[left], met[left] = piece.brought_inside(x[left])
        return found, met
