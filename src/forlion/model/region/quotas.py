"""Limits on the runs that groups of settings may get.

The quotas cut the region into cells, each of settings that belong to the same groups. A design
meets the quotas or not according to the share of its runs in each cell.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from forlion.errors import InputError, listing
from forlion.model.interface import Array, Index
from forlion.model.region.region import Region
from forlion.numerics.batches import in_batches
from forlion.tolerances import TYPED_ROUNDING

_SHARE_TOLERANCE = 1e-6  # a share that passes its limit by less is taken as rounded

MAX_QUOTAS = 500
MAX_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class Quota:
    """`where` gives, for each column that it names, the codes of the group's levels."""

    label: str
    where: Mapping[int, Array]
    min_share: float = 0.0
    max_share: float = 1.0
    min_runs: int = 0
    max_runs: float = np.inf

    def covers(self, x: Array) -> np.ndarray:
        return np.all([np.isin(x[:, j], codes) for j, codes in self.where.items()], axis=0)


def best_shares(
    values: Array, excess: Array, most_share: float | None = None
) -> tuple[Array, Array] | None:
    """Maximise w @ values over shares w <= `most_share` with w @ excess <= 0.

    Returns the shares and the Lagrange multipliers of the limits, or None if none are feasible.
    """
    ones, zeros = np.ones((1, len(values))), np.zeros(excess.shape[1])
    found = linprog(-values, excess.T, zeros, ones, [1.0], bounds=(0, most_share))
    return (found.x, np.maximum(-found.ineqlin.marginals, 0)) if found.success else None


class Quotas:
    """For `runs` runs in all, group j gets a share from `low[j]` to `high[j]`."""

    def __init__(self, members: Sequence[Quota], region: Region, runs: int | None = None) -> None:
        self.members, self.region, self.runs = tuple(members), region, runs
        self.counted = any(q.min_runs > 0 or q.max_runs < np.inf for q in members)
        n = runs or np.nan
        self.low = np.fmax([q.min_share for q in members], [q.min_runs / n for q in members])
        self.high = np.fmin([q.max_share for q in members], [q.max_runs / n for q in members])

    def counts(self, runs: int) -> tuple[Array, Array]:
        """The least and the most whole runs of each group."""
        slack = runs * TYPED_ROUNDING
        return np.ceil(self.low * runs - slack), np.floor(self.high * runs + slack)

    def membership(self, x: Array) -> Array:
        """1 where setting i is in group j, of shape (n, groups)."""
        return np.column_stack([quota.covers(x) for quota in self.members]).astype(float)

    def excess(self, membership: Array) -> Array:
        """A matrix such that weights w meet the quotas exactly when w @ it <= 0."""
        over, under = membership - self.high, self.low - membership
        return np.hstack([over[:, self.high < 1], under[:, self.low > 0]])

    @cached_property
    def _partition(self) -> tuple[Array, list[Array]]:
        levels = self.region.combinations("quotas need them listed, so use fewer factors or levels")
        x, cell = self.region.join(levels, self.region.low), np.zeros(len(levels), dtype=np.intp)
        for quota in self.members:
            halves = 2 * cell + quota.covers(x)
            cell = np.cumsum(np.bincount(halves) > 0)[halves] - 1
            if cell.max() >= MAX_CELLS:
                raise InputError(
                    f"quotas: they cut the region into more than {MAX_CELLS:,} parts, each in its "
                    "own set of groups, which is the limit; put quotas on fewer factors"
                )
        order = np.argsort(cell, kind="stable")
        firsts = np.searchsorted(cell[order], np.arange(cell.max() + 1))
        return self.membership(x[order[firsts]]), np.split(levels[order], firsts[1:])

    @property
    def patterns(self) -> Array:
        """The groups that each cell belongs to, of shape (cells, groups)."""
        return self._partition[0]

    @cached_property
    def cells(self) -> list[Region]:
        return [self.region.only(levels) for levels in self._partition[1]]

    def cell_of(self, x: Array) -> Index:
        """The index of each setting's cell."""

        def nearest(x: Array) -> Array:
            matches = self.membership(x) @ (2 * self.patterns.T) - self.patterns.sum(axis=1)
            return matches.argmax(axis=1)

        return in_batches(nearest, x, len(self.patterns) + len(self.members))

    def multiplier_terms(self, values: Array, membership: Array) -> Array:
        """The quotas' terms of the Lagrangian: max(values - terms) is the greatest feasible mean.

        Any multipliers >= 0 give an upper bound, so the programme's rounding does no harm.
        """
        excess, unit = self.excess(membership), values.max()
        best = best_shares(values / unit, excess)
        return excess @ (unit * best[1]) if best else np.zeros(len(values))

    @cached_property
    def spread(self) -> Array:
        """Shares of the cells that meet the quotas, and are 0 only where they must be."""
        excess = self.excess(self.patterns)
        wanted, found = np.ones(len(excess)), []
        while wanted.any():
            if (best := best_shares(wanted, excess)) is None:
                raise self._conflict()
            found.append(np.where(best[0] > TYPED_ROUNDING, best[0], 0.0))
            if not wanted @ found[-1]:
                break
            wanted = wanted * (found[-1] == 0)
        return np.mean(found, axis=0)

    def _conflict(self) -> InputError:
        needed = list(self.members)
        for quota in self.members:
            rest = Quotas([q for q in needed if q is not quota] or [quota], self.region, self.runs)
            if not best_shares(np.ones(len(rest.patterns)), rest.excess(rest.patterns)):
                needed = list(rest.members)
        runs = f" of {self.runs} runs" * bool(self.runs)
        return InputError(
            f"quotas: no design{runs} meets {listing(q.label for q in needed)}; "
            "relax one, or change the number of runs"
        )

    def evenly(self, x: Array) -> Array:
        """Weights that meet the quotas, for settings that include one of each cell."""
        cell = self.cell_of(x)
        return self.spread[cell] / np.bincount(cell)[cell]

    def broken(self, x: Array, weights: Array) -> list[str]:
        """In words, each quota that a design misses."""
        shares, scale = weights @ self.membership(x), self.runs or 1
        missed = (shares > self.high + _SHARE_TOLERANCE) | (shares < self.low - _SHARE_TOLERANCE)
        return [
            f"{quota.label} has {'' if self.runs else 'a share of '}{share * scale:.6g}"
            + " runs" * bool(self.runs)
            for quota, share, miss in zip(self.members, shares, missed)
            if miss
        ]
