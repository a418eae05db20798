"""Run sheets in blocks and whole plots.

A candidate is a setting and, in a last column, a group. The groups' effects are parameters of no
interest, so the exchanges within a group are those of any other sheet. What is new is the change of
a hard-to-change factor, which moves all the runs of a whole plot at once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactPlan
from forlion.exact.exchange.walk import Pool, Walk
from forlion.exact.search import ExchangeSearch
from forlion.exact.starts.rounding import within
from forlion.model.blocks import Groups, in_groups
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows, keys_of
from forlion.objective.design import Design
from forlion.objective.groups import certain_loss

_TRIES = 20  # random whole plots, for a start that keeps to the limits
_REPLOTTED = 0.25  # the share of shakes that change whole plots, which are soon settled
_CHANGES = 24  # of one whole plot's hard factors, that are valued at a time
_VALUED = 2_000_000  # numbers in their roots
_BATCH = 200_000  # with fewer numbers, several whole plots are valued together
_GAIN = 1e-9  # a smaller one may be rounding


class GroupedExchangeSearch(ExchangeSearch):
    def __init__(self, layout: Groups, *arguments: Any) -> None:
        self.groups, self._layout = layout.count, layout
        self._hard = np.array(layout.hard, dtype=np.intp)
        super().__init__(*arguments)
        self.ceiling -= certain_loss(self.problem)
        self._shared = np.isin(self.lattice.region.continuous, self._hard)
        self._columns = np.setdiff1d(self._columns, self._hard)
        self._within: dict[bytes, Array] = {}

    def _plots_of(self, x: Array) -> Array:
        """Each group's values of the hard factors."""
        plots = np.empty((self.groups, len(self._hard)))
        plots[x[:, -1].astype(np.intp)] = x[:, self._hard]
        return plots

    def _set(self, x: Array, values: Array) -> tuple[Array, np.ndarray]:
        """With the hard factors at these values, and whether each setting can then be run."""
        x = x.copy()
        x[:, self._hard] = values
        x, found = self.lattice.snap(x, ~self._shared)
        return x, found & (x[:, self._hard] == values).all(axis=1)

    def _candidates_at(self, values: Array) -> Array:
        if (key := values.tobytes()) not in self._within:
            if len(self._within) > 20 * self.groups:
                self._within.clear()
            x, found = self._set(self.candidates, values)
            self._within[key] = x[found][np.sort(distinct_rows(x[found])[0])]
        return self._within[key]

    def _labelled(self, plots: Array) -> Array:
        parts = [self._candidates_at(values) for values in plots]
        labels = np.repeat(np.arange(self.groups), [len(part) for part in parts])
        return np.column_stack([np.concatenate(parts), labels])

    def _pool_key(self, plan: ExactPlan) -> bytes:
        return self._plots_of(plan.x).tobytes()

    def _pool(self, plan: ExactPlan) -> Pool:
        pool = Pool.of(self.exact_objective, self._labelled(self._plots_of(plan.x)))
        self.effort.spend(200, 20 * pool.roots.size)
        return pool

    def as_shares(self, plan: ExactPlan) -> tuple[Array, Array]:
        return in_groups(
            plan.x[:, :-1], plan.x[:, -1], plan.counts
        ), plan.counts / plan.counts.sum()

    def _conformed(self, limits: Limits, x: Array, counts: Array, plots: Array) -> ExactPlan | None:
        """The runs with their groups' hard factors, and others in place of those that then fail."""
        x, found = self._set(x, plots[x[:, -1].astype(np.intp)])
        for i in np.flatnonzero(~found):
            if not len(others := self._candidates_at(plots[int(x[i, -1])])):
                return None
            x[i, :-1] = self.rng.choice(others)
        kept = (
            (x, counts)
            if limits.met(x, counts)
            else within(limits, x, counts, self._labelled(plots))
        )
        return kept and ExactPlan.of(*kept)

    def fitted(self, limits: Limits, x: Array, counts: Array) -> ExactPlan | None:
        x = self.rng.permutation(np.repeat(x, counts.astype(np.intp), axis=0))
        x, found = self.lattice.snap(x)
        x[~found] = self.rng.choice(self.candidates, (~found).sum())
        if len(self._hard):
            x = x[np.argsort(keys_of(x[:, self._hard]), kind="stable")]
        x = np.column_stack([x, np.arange(len(x)) // self._layout.size])
        plots = x[self._layout.size // 2 :: self._layout.size, self._hard]
        for _ in range(_TRIES if len(self._hard) else 1):
            if (plan := self._conformed(limits, x, np.ones(len(x)), plots)) or self.monitor.expired:
                return plan
            plots = self.rng.choice(self.candidates, self.groups)[:, self._hard]
        return None

    def shaken(self, limits: Limits, plan: ExactPlan, afresh: bool) -> Walk:
        x = np.repeat(plan.x, plan.counts.astype(np.intp), axis=0)
        plots, swapped = self._plots_of(x), self.rng.choice(len(x), min(len(x), 2), replace=False)
        x[swapped, -1] = x[swapped[::-1], -1]  # limits may allow no single run to move
        if self.rng.random() < _REPLOTTED:
            changed = self.rng.permutation(self.groups)[: self.rng.integers(1, 4)]
            plots[changed] = self.rng.choice(self.candidates, len(changed))[:, self._hard]
        plan = self._conformed(limits, x, np.ones(len(x)), plots) or plan
        return super().shaken(limits, plan, afresh)

    def _whole_plots(self, limits: Limits, plan: ExactPlan) -> ExactPlan:
        """Whole plots take the best values of their hard factors, a batch of them at a time."""
        order = self.rng.permutation(self.groups if len(self._hard) else 0)
        size = (
            len(plan.x)
            * self.exact_objective.objective.estimands.shares.size
            * self.exact_objective.objective.problem.p
        )
        batch = _BATCH // (_CHANGES * size) + 1
        for first in range(0, len(order), batch):
            if self.monitor.expired:
                break
            x, counts = plan.x, plan.counts
            for own, moved in self._replotted(plan, order[first : first + batch]):
                trial = np.where(own[:, None], moved, x)
                better = self.exact_objective.plan(trial, counts)
                if better.value > plan.value + _GAIN and limits.met(better.x, better.counts):
                    x, plan = trial, better
        return plan

    def _replotted(self, plan: ExactPlan, groups: Index) -> Iterator[tuple[np.ndarray, Array]]:
        """For each group that can gain, the most first: its rows, and the settings then."""
        labels, roots = plan.x[:, -1], self.exact_objective.model.roots(plan.x)
        leaders = plan.x[(labels == groups[:, None]).argmax(axis=1)]
        changes = self.lattice.along(leaders, self._hard, self.rng, True)[:, [*self._hard, -1]]
        present = self._plots_of(plan.x)[changes[:, -1].astype(np.intp)]
        changes = changes[(changes[:, :-1] != present).any(axis=1)]
        changes = self.rng.permutation(changes[distinct_rows(changes)[0]])
        changes = changes[: min(_CHANGES * len(groups), _VALUED // roots.size + 1)]
        if not len(changes):
            return
        own = changes[:, -1:] == labels
        trial, row = own.nonzero()
        x, found = self._set(plan.x[row], changes[trial, :-1])
        trials = np.tile(roots, (len(changes), 1, 1, 1))
        trials[trial, row] = self.exact_objective.model.roots(
            np.where(found[:, None], x, plan.x[row])
        )
        values = self.exact_objective.objective.log_values(
            trials, np.tile(plan.counts, (len(trials), 1))
        )
        values[trial[~found]] = -np.inf
        self.effort.spend(400, trials.size * roots.shape[2])
        order = np.argsort(-values, kind="stable")
        best = order[np.sort(np.unique(changes[order, -1], return_index=True)[1])]
        # A kinked criterion is ranked by its smooth value, which may lie below the plan's.
        least = -np.inf if self.exact_objective.objective.nonsmooth else plan.value + _GAIN
        for k in best[values[best] > least]:
            moved = plan.x.copy()
            moved[own[k]] = x[trial == k]
            yield own[k], moved

    def _nearby(self, plan: ExactPlan) -> Array | None:
        return None

    def _allows(self, limits: Limits, plan: ExactPlan) -> bool:
        plots = self._plots_of(plan.x)[plan.x[:, -1].astype(np.intp)]
        return (plots == plan.x[:, self._hard]).all() and super()._allows(limits, plan)

    def design(self, plan: ExactPlan) -> Design:
        runs, groups = np.rint(plan.counts).astype(np.intp), plan.x[:, -1].astype(np.intp)
        return Design.exact(self.problem.region, plan.x[:, :-1], runs, groups).tidy()
