"""Run sheets in blocks and whole plots.

A candidate is a setting and, in a last column, a group. The groups' effects are parameters of no
interest, so the exchanges within a group are those of any other sheet. What is new is the change of
a hard-to-change factor, which moves all the runs of a whole plot at once.
"""

from typing import Any

import numpy as np

from forlion.model.interface import Array
from forlion.model.lab.groups import Groups, in_groups
from forlion.optimality.design import Design
from forlion.planning.grouped import certain_loss
from forlion.planning.sheets.exchange.limits import Limits, distinct_rows, keys_of
from forlion.planning.sheets.exchange.walk import Pool
from forlion.planning.sheets.exchange.worth import Plan
from forlion.planning.sheets.search import RunSheets
from forlion.planning.sheets.starts.rounding import within

_TRIES = 20  # random whole plots, for a start that keeps to the limits
_REPLOTTED = 0.25  # the share of shakes that change whole plots, which are soon settled
_CHANGES = 24  # of one whole plot's hard factors, that are valued at a time
_VALUED = 2_000_000  # numbers in their roots


class GroupedSheets(RunSheets):
    def __init__(self, layout: Groups, *arguments: Any) -> None:
        self.groups, self._layout = layout.count, layout
        self._hard = np.array(layout.hard, dtype=np.intp)
        super().__init__(*arguments)
        self.ceiling -= certain_loss(self.problem)
        self._easy = ~np.isin(self.lattice.region.continuous, self._hard)
        self.movable = self.movable & self._easy
        self._columns = np.setdiff1d(self._columns, self._hard)
        self._within: dict[bytes, Array] = {}
        self._plots = np.empty((0, 0))

    def _plots_of(self, x: Array) -> Array:
        """Each group's values of the hard factors."""
        return x[np.unique(x[:, -1], return_index=True)[1]][:, self._hard]

    def _set(self, x: Array, values: Array) -> tuple[Array, np.ndarray]:
        """With the hard factors at these values, and whether each setting can then be run."""
        x = x.copy()
        x[:, self._hard] = values
        x, found = self.lattice.snap(x, self._easy)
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

    def pool(self, plan: Plan) -> Pool:
        plots = self._plots_of(plan.x)
        if self._pool is None or not np.array_equal(plots, self._plots):
            self._pool, self._plots = Pool.of(self.worth, self._labelled(plots)), plots
            self.effort.spend(200, 20 * self._pool.roots.size)
        return self._pool

    def as_shares(self, plan: Plan) -> tuple[Array, Array]:
        return in_groups(
            plan.x[:, :-1], plan.x[:, -1], plan.counts
        ), plan.counts / plan.counts.sum()

    def _conformed(self, limits: Limits, x: Array, counts: Array, plots: Array) -> Plan | None:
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
        return kept and self.worth.plan(*kept)

    def fitted(self, limits: Limits, x: Array, counts: Array) -> Plan | None:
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

    def shaken(self, limits: Limits, plan: Plan, afresh: bool) -> Plan:
        x = np.repeat(plan.x, plan.counts.astype(np.intp), axis=0)
        plots, swapped = self._plots_of(x), self.rng.choice(len(x), min(len(x), 2), replace=False)
        x[swapped, -1] = x[swapped[::-1], -1]  # limits may allow no single run to move
        if self.rng.random() < _REPLOTTED:
            changed = self.rng.permutation(self.groups)[: self.rng.integers(1, 4)]
            plots[changed] = self.rng.choice(self.candidates, len(changed))[:, self._hard]
        plan = self._conformed(limits, x, np.ones(len(x)), plots) or plan
        return super().shaken(limits, plan, afresh)

    def _whole_plots(self, limits: Limits, plan: Plan) -> Plan:
        """Each whole plot in turn takes the best values of its hard factors."""
        for group in self.rng.permutation(self.groups if len(self._hard) else 0):
            if self.monitor.expired:
                break
            own, roots = plan.x[:, -1] == group, self.worth.model.roots(plan.x)
            values = self.lattice.along(plan.x[own][:1], self._hard, self.rng, True)[:, self._hard]
            values = self.rng.permutation(values[distinct_rows(values)[0]])
            values = values[: min(_CHANGES, _VALUED // roots.size + 1)]
            x = np.tile(plan.x[own], (len(values), 1))
            x, found = self._set(x, np.repeat(values, own.sum(), axis=0))
            x = x.reshape(len(values), -1, x.shape[1])[found.reshape(len(values), -1).all(axis=1)]
            if not len(x):
                continue
            trials = np.tile(roots, (len(x), 1, 1, 1))
            trials[:, own] = self.worth.model.roots(np.concatenate(x)).reshape(trials[:, own].shape)
            best = self.worth.objective.log_values(
                trials, np.tile(plan.counts, (len(x), 1))
            ).argmax()
            self.effort.spend(400, trials.size * roots.shape[2])
            moved = plan.x.copy()
            moved[own] = x[best]
            better = self.worth.plan(moved, plan.counts)
            if better.value > plan.value + 1e-9 and limits.met(better.x, better.counts):
                plan = better
        return plan

    def _nearby(self, plan: Plan) -> Array | None:
        return None

    def _allows(self, limits: Limits, plan: Plan) -> bool:
        plots = self._plots_of(plan.x)[plan.x[:, -1].astype(np.intp)]
        return (plots == plan.x[:, self._hard]).all() and super()._allows(limits, plan)

    def design(self, plan: Plan) -> Design:
        runs, groups = np.rint(plan.counts).astype(np.intp), plan.x[:, -1].astype(np.intp)
        return Design.exact(self.problem.region, plan.x[:, :-1], runs, groups).tidy()
