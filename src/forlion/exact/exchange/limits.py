"""The limits on an exact design, as one system of resource constraints.

With n_i runs at point x_i and m distinct settings, each resource q requires

    sum_i n_i use_q(x_i) + m fee_q <= total_q.

The number of runs, a budget, a quota, the size of a group, the included runs and the cap on support
points are all such rows. A lower limit is a row with its signs reversed. Apart from the fee, this
is the form of Harman, Bachratá and Filová (2016), "Construction of efficient experimental designs
under multiple resource constraints".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.numerics.rows import distinct_rows
from forlion.tolerances import TYPED_ROUNDING

MAX_RUNS = 10**12


class Resources(NamedTuple):
    use: Callable[[Array], Array]  # (resources, n), by one run at each of n settings
    fee: Array
    total: Array


@dataclass(frozen=True)
class Limits:
    """`cap` is the most runs at one setting, and `row_cap` at one setting within one group.

    With groups, a last column of x holds the group. The `fixed` settings may not be moved.
    """

    parts: tuple[Resources, ...]
    factors: int
    cap: float
    row_cap: float
    fixed: Array
    most_settings: int | None = None

    @classmethod
    def of(
        cls, problem: Problem, runs: int | None, most_settings: int | None, cap: int | None
    ) -> "Limits":
        """Without `runs`, the problem's budgets decide how many there are."""
        parts = (
            [_without_fee(lambda x: np.outer([1, -1], np.ones(len(x))), [runs, -runs])]
            if runs
            else []
        )
        if budgets := problem.budgets:
            fee, total = np.array([(b.per_setting, b.left(0)) for b in budgets]).T
            parts.append(Resources(lambda x: np.array([b.prices(x) for b in budgets]), fee, total))
        if (quotas := problem.quotas) and runs:
            low, high = quotas.counts(runs)
            member = quotas.membership
            parts.append(
                _without_fee(lambda x: np.hstack([member(x), -member(x)]).T, [*high, *-low])
            )
        elif quotas:
            rows = quotas.excess(quotas.patterns).shape[1]
            excess = lambda x: quotas.excess(quotas.membership(x)).T - TYPED_ROUNDING  # noqa: E731
            parts.append(_without_fee(excess, np.zeros(rows)))
        if groups := problem.groups:
            labels = np.arange(groups.count)[:, None]
            parts.append(_without_fee(lambda x: x[:, -1] == labels, [*groups.sizes]))
        factors, fixed = len(problem.region.names), np.zeros((0, len(problem.region.names)))
        if include := problem.include:
            parts.append(_without_fee(lambda x: -1.0 * include.counted(x), -include.least))
            fixed = include.settings
        row_cap = min(cap or MAX_RUNS, (groups and groups.max_replicates) or MAX_RUNS)
        limits = cls(tuple(parts), factors, float(cap or MAX_RUNS), float(row_cap), fixed)
        return limits.at_most(most_settings)

    def at_most(self, settings: int | None) -> "Limits":
        return replace(self, most_settings=settings)

    def subdivided(self, parts: int) -> "Limits":
        """The same limits for counts in units of 1 / `parts` of a run."""
        finer = tuple(part._replace(total=part.total * parts) for part in self.parts)
        return replace(self, parts=finer, cap=self.cap * parts, row_cap=self.row_cap * parts)

    @cached_property
    def _all(self) -> tuple[Resources, ...]:
        if not self.most_settings:
            return self.parts
        most = np.array([self.most_settings], dtype=float)
        return *self.parts, Resources(lambda x: np.zeros((1, len(x))), np.ones(1), most)

    def use(self, x: Array) -> Array:
        return np.concatenate([part.use(x) for part in self._all], dtype=float)

    @cached_property
    def fee(self) -> Array:
        return np.concatenate([part.fee for part in self._all])

    @cached_property
    def total(self) -> Array:
        return np.concatenate([part.total for part in self._all])

    def settings_of(self, x: Array) -> np.ndarray:
        """An index of each row's setting. Rows in different groups can have the same one."""
        return distinct_rows(x[:, : self.factors])[1]

    def met(self, x: Array, counts: Array) -> bool:
        used = np.bincount(self.settings_of(x), counts)
        spent = self.use(x) @ counts + self.fee * np.count_nonzero(used)
        rows = np.bincount(distinct_rows(x)[1], counts) if self.row_cap < self.cap else used
        if rows.max(initial=0) > self.row_cap:
            return False
        return bool((spent <= self.total).all() and used.max(initial=0) <= self.cap)

    def is_fixed(self, x: Array) -> np.ndarray:
        return (x[:, None, : self.factors] == self.fixed).all(axis=2).any(axis=1)


def _without_fee(use: Callable[[Array], Array], total: Array | list[float]) -> Resources:
    return Resources(use, np.zeros(len(total)), np.array(total, dtype=float))
