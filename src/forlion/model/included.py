"""The runs that an exact design must hold, such as centre points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forlion.model.interface import Array, Index

ANY_GROUP = -1


@dataclass(frozen=True, eq=False)
class Included:
    """`runs[i]` runs at `settings[i]`, in the group `groups[i]` or in `ANY_GROUP`."""

    settings: Array
    runs: Index
    groups: Index
    labels: tuple[str, ...]  # each row in words

    def counted(self, x: Array) -> np.ndarray:
        """Which points count towards each row, of shape (rows, points).

        A further column of x holds the group.
        """
        factors = self.settings.shape[1]
        same = (self.settings[:, None] == x[:, :factors]).all(axis=2)
        if x.shape[1] == factors:
            return same
        return same & ((self.groups[:, None] == x[:, -1]) | (self.groups[:, None] == ANY_GROUP))

    @cached_property
    def least(self) -> Index:
        """The runs that each row calls for, together with the rows that count towards it."""
        return self.counted(np.c_[self.settings, self.groups]) @ self.runs

    def missing(self, x: Array, runs: Index, groups: Index | None) -> list[str]:
        """The rows that a design does not hold."""
        held = self.counted(x if groups is None else np.c_[x, groups]) @ runs
        return [label for label, short in zip(self.labels, held < self.least) if short]
