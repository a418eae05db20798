"""Exact designs in blocks and whole plots.

A candidate is a setting and, in a last column, a group. The groups' effects are nuisance
parameters, which gives the information X' V^-1 X of Goos (2002), "The Optimal Design of Blocked
and Split-Plot Experiments", and lets runs be exchanged as in any other design. A change of a
hard-to-change factor is a further kind of move, of all the runs in a whole plot at once.
"""

from collections.abc import Iterator

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.objective import ExactDesign
from forlion.exact.exchange.point_exchange import CandidateSet, PointExchange
from forlion.exact.neighbourhood import ExchangeNeighbourhood
from forlion.exact.problem import ExactProblem
from forlion.exact.starts.rounding import apportion, nearest_feasible
from forlion.model.blocks import in_groups
from forlion.model.interface import Array, Index
from forlion.numerics.rows import distinct_rows, keys_of
from forlion.objective.design import Design
from forlion.objective.groups import certain_loss

_START_ATTEMPTS = 20  # Draws of random whole plots, to find a feasible start.
_WHOLE_PLOT_SHARE = 0.25  # The share of perturbations that redraw some whole plots.
_CHANGES_PER_PLOT = 24  # Changes of its hard factors that are evaluated at a time.
_MAX_TRIAL_ENTRIES = 2_000_000  # In the roots of those trial designs.
_BATCH_ENTRIES = 200_000  # With fewer, several whole plots are evaluated together.
_MIN_GAIN = 1e-9  # A smaller gain may be rounding.


class GroupedNeighbourhood(ExchangeNeighbourhood):
    """For runs in groups. The candidates of a whole plot depend on its hard-to-change factors."""

    def __init__(self, problem: ExactProblem, rng: np.random.Generator, monitor: Monitor) -> None:
        super().__init__(problem, rng, monitor)
        assert problem.groups is not None
        self.groups, self._sizes = problem.groups.count, np.array(problem.groups.sizes)
        self._hard = np.array(problem.groups.hard, dtype=np.intp)
        self.upper_bound -= certain_loss(problem.objective.problem)
        shared = np.isin(self.lattice.region.continuous, self._hard)
        self.variables = self.variables._replace(shared=shared)
        self.easy_factors = np.setdiff1d(self.easy_factors, self._hard)
        self._candidates_by_plot: dict[bytes, Array] = {}

    def _plots_of(self, x: Array) -> Array:
        """Each group's values of the hard factors."""
        plots = np.empty((self.groups, len(self._hard)))
        plots[x[:, -1].astype(np.intp)] = x[:, self._hard]
        return plots

    def _with_hard_factors(self, x: Array, values: Array) -> tuple[Array, np.ndarray]:
        """With the hard factors at these values, and whether each setting can then be run."""
        x = x.copy()
        x[:, self._hard] = values
        x, found = self.lattice.snap(x, ~self.variables.shared)
        return x, found & (x[:, self._hard] == values).all(axis=1)

    def _candidates_at(self, values: Array) -> Array:
        if (key := values.tobytes()) not in self._candidates_by_plot:
            if len(self._candidates_by_plot) > 20 * self.groups:
                self._candidates_by_plot.clear()
            x, found = self._with_hard_factors(self.candidates, values)
            self._candidates_by_plot[key] = x[found][np.sort(distinct_rows(x[found])[0])]
        return self._candidates_by_plot[key]

    def _labelled(self, plots: Array) -> Array:
        parts = [self._candidates_at(values) for values in plots]
        labels = np.repeat(np.arange(self.groups), [len(part) for part in parts])
        return np.column_stack([np.concatenate(parts), labels])

    def _candidate_key(self, design: ExactDesign) -> bytes:
        return self._plots_of(design.x).tobytes()

    def _candidate_set(self, design: ExactDesign) -> CandidateSet:
        points = CandidateSet.of(self.exact_objective, self._labelled(self._plots_of(design.x)))
        self.work.spend(200, 20 * points.roots.size)
        return points

    def as_approximate(self, design: ExactDesign) -> tuple[Array, Array]:
        x = in_groups(design.x[:, :-1], design.x[:, -1], design.counts)
        return x, design.counts / design.counts.sum()

    def _with_whole_plots(
        self, limits: Limits, x: Array, counts: Array, plots: Array
    ) -> ExactDesign | None:
        """Give each run its group's hard factors, and replace those that become infeasible."""
        x, found = self._with_hard_factors(x, plots[x[:, -1].astype(np.intp)])
        for i in np.flatnonzero(~found):
            if not len(others := self._candidates_at(plots[int(x[i, -1])])):
                return None
            x[i, :-1] = self.rng.choice(others)
        if limits.met(x, counts):
            return ExactDesign.of(x, counts)
        kept = nearest_feasible(limits, x, counts, self._labelled(plots))
        return kept and ExactDesign.of(*kept)

    def feasible_start(self, limits: Limits, x: Array, counts: Array) -> ExactDesign | None:
        """Deal the runs to the groups at random, but keep equal hard factors together."""
        x = self._on_lattice(self.rng.permutation(np.repeat(x, counts.astype(np.intp), axis=0)))
        if len(self._hard):
            x = x[np.argsort(keys_of(x[:, self._hard]), kind="stable")]
        x = np.column_stack([x, np.repeat(np.arange(self.groups), self._sizes)])
        plots = x[np.cumsum(self._sizes) - (self._sizes + 1) // 2][:, self._hard]
        if len(self._hard):
            plots = _with_every_level(plots, x[:, self._hard])
        for _ in range(_START_ATTEMPTS if len(self._hard) else 1):
            design = self._with_whole_plots(limits, x, np.ones(len(x)), self._for_included(plots))
            if design or self.monitor.expired:
                return design
            plots = self.rng.choice(self.candidates, self.groups)[:, self._hard]
        return None

    def _for_included(self, plots: Array) -> Array:
        """With enough whole plots at the hard factors' values that the included runs need."""
        if not (include := self.problem.objective.problem.include) or not len(self._hard):
            return plots
        plots, wanted, named = plots.copy(), include.settings[:, self._hard], include.groups >= 0
        plots[include.groups[named]] = wanted[named]
        taken = np.isin(np.arange(self.groups), include.groups)
        for values in np.unique(wanted, axis=0):
            runs = include.runs[(wanted == values).all(axis=1)].sum()
            for group in self.rng.permutation(np.flatnonzero(~taken)):
                if self._sizes[taken & (plots == values).all(axis=1)].sum() < runs:
                    plots[group], taken[group] = values, True
        return plots

    def perturbed(self, limits: Limits, design: ExactDesign, fully: bool) -> PointExchange:
        x = np.repeat(design.x, design.counts.astype(np.intp), axis=0)
        plots, swapped = self._plots_of(x), self.rng.choice(len(x), min(len(x), 2), replace=False)
        x[swapped, -1] = x[swapped[::-1], -1]  # limits may allow no single run to move
        if self.rng.random() < _WHOLE_PLOT_SHARE:
            changed = self.rng.permutation(self.groups)[: self.rng.integers(1, 4)]
            plots[changed] = self.rng.choice(self.candidates, len(changed))[:, self._hard]
        design = self._with_whole_plots(limits, x, np.ones(len(x)), plots) or design
        return super().perturbed(limits, design, fully)

    def exchange_whole_plots(self, limits: Limits, design: ExactDesign) -> ExactDesign:
        """Coordinate exchange on the hard-to-change factors, a batch of whole plots at a time."""
        order = self.rng.permutation(self.groups if len(self._hard) else 0)
        objective = self.exact_objective.objective
        size = len(design.x) * objective.estimands.shares.size * objective.problem.p
        batch = _BATCH_ENTRIES // (_CHANGES_PER_PLOT * size) + 1
        for first in range(0, len(order), batch):
            if self.monitor.expired:
                break
            x, counts = design.x, design.counts
            for own, moved in self._whole_plot_changes(design, order[first : first + batch]):
                trial = np.where(own[:, None], moved, x)
                better = self.exact_objective.design(trial, counts)
                if better.value > design.value + _MIN_GAIN and limits.met(better.x, better.counts):
                    x, design = trial, better
        return design

    def _whole_plot_changes(
        self, design: ExactDesign, groups: Index
    ) -> Iterator[tuple[np.ndarray, Array]]:
        """For each group that can gain, the best first: a mask of its rows, and the new points."""
        labels, roots = design.x[:, -1], self.exact_objective.model.roots(design.x)
        leaders = design.x[(labels == groups[:, None]).argmax(axis=1)]
        changes = self.lattice.coordinate_neighbours(leaders, self._hard, self.rng, fine=True)
        changes = changes[:, [*self._hard, -1]]
        present = self._plots_of(design.x)[changes[:, -1].astype(np.intp)]
        changes = changes[(changes[:, :-1] != present).any(axis=1)]
        changes = self.rng.permutation(changes[distinct_rows(changes)[0]])
        most = min(_CHANGES_PER_PLOT * len(groups), _MAX_TRIAL_ENTRIES // roots.size + 1)
        changes = changes[:most]
        if not len(changes):
            return
        own = changes[:, -1:] == labels
        trial, row = own.nonzero()
        x, found = self._with_hard_factors(design.x[row], changes[trial, :-1])
        trials = np.tile(roots, (len(changes), 1, 1, 1))
        trials[trial, row] = self.exact_objective.model.roots(
            np.where(found[:, None], x, design.x[row])
        )
        values = self.exact_objective.objective.log_values(
            trials, np.tile(design.counts, (len(trials), 1))
        )
        values[trial[~found]] = -np.inf
        self.work.spend(400, trials.size * roots.shape[2])
        order = np.argsort(-values, kind="stable")
        best = order[np.sort(np.unique(changes[order, -1], return_index=True)[1])]
        # A nonsmooth criterion is ranked by its smoothed value, which may be below the design's.
        least = -np.inf if self.exact_objective.objective.nonsmooth else design.value + _MIN_GAIN
        for k in best[values[best] > least]:
            moved = design.x.copy()
            moved[own[k]] = x[trial == k]
            yield own[k], moved

    def exchange_nearby(self, limits: Limits, design: ExactDesign) -> PointExchange:
        """Groups have no sensitivity function, so this is over the whole plots' candidates."""
        return self.exchange(limits, design)

    def allows(self, limits: Limits, design: ExactDesign) -> bool:
        plots = self._plots_of(design.x)[design.x[:, -1].astype(np.intp)]
        return (plots == design.x[:, self._hard]).all() and super().allows(limits, design)

    def run_sheet(self, design: ExactDesign) -> Design:
        runs, groups = np.rint(design.counts).astype(np.intp), design.x[:, -1].astype(np.intp)
        return Design.exact(
            self.problem.objective.problem.region, design.x[:, :-1], runs, groups
        ).tidy()


def _with_every_level(plots: Array, levels: Array) -> Array:
    """Give each level of the hard factors a whole plot, if they are few enough.

    A level with few runs would get none, and in a small corner no random move may find it again.
    """
    distinct, counts = np.unique(levels, axis=0, return_counts=True)
    if not len(np.unique(plots, axis=0)) < len(distinct) <= len(plots):
        return plots
    return np.repeat(distinct, apportion(counts / counts.sum(), len(plots)).astype(np.intp), axis=0)
