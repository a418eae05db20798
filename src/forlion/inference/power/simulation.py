"""Power and coverage by simulation, since the asymptotic figures mislead with few runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.inference.power.hypotheses import Hypothesis, Quantities
from forlion.inference.power.wald import statistic
from forlion.inference.simulation import engine
from forlion.inference.simulation.engine import Effort, Share
from forlion.inference.simulation.experiments import Experiment
from forlion.model.interface import Array


class Simulation(NamedTuple):
    experiments: int
    failed: Share  # the share of fits with no estimate
    power: dict[str, Share]  # of all experiments: a failed fit rejects nothing
    coverage: dict[str, Share | None]  # among the experiments that have an estimate
    undefined: dict[str, Share]  # targets that had no value at some fits that succeeded


class Trial(NamedTuple):
    """All that a process needs to run experiments and test their estimates."""

    experiment: Experiment
    quantities: Quantities
    hypotheses: Sequence[Hypothesis]
    limits: Sequence[float]  # each test's critical value
    truth: Array
    null: Array

    def tally(self, seed: np.random.SeedSequence, size: int) -> Array:
        """For each test: the fits, the tests made, the rejections, and the regions that cover."""
        theta = self.truth[: len(self.quantities.parameters)]
        found = self.experiment(np.random.default_rng(seed), np.tile(theta, (size, 1)))
        counts, roots = np.zeros((len(self.hypotheses), 4)), found.root[found.fitted]
        if not len(roots):
            return counts
        values, slopes = self.quantities.at_estimates(found.theta[found.fitted])
        for row, test, limit in zip(counts, self.hypotheses, self.limits):
            with np.errstate(all="ignore"):
                at, covariance_root = values[:, test.columns], roots @ slopes[:, :, test.columns]
            made = np.isfinite(at).all(axis=1) & np.isfinite(covariance_root).all(axis=(1, 2))
            from_null, from_truth = (
                statistic(at[made] - centre[test.columns], covariance_root[made])[0]
                for centre in (self.null, self.truth)
            )
            row[:] = len(roots), made.sum(), (from_null > limit).sum(), (from_truth <= limit).sum()
        return counts


def simulate(trial: Trial, effort: Effort, monitor: Monitor) -> Simulation:
    """Run the experiments. If the monitor expires, return the figures of those so far."""
    done, counts = engine.run(trial.tally, trial.experiment.batch, effort, monitor)
    fitted, rows = (
        counts[0, 0],
        {t.name: row[1:] for t, row in zip(trial.hypotheses, counts.tolist())},
    )
    return Simulation(
        done,
        Share.of(done - fitted, done),
        {name: Share.of(rejected, done) for name, (_, rejected, _) in rows.items()},
        {
            name: Share.of(covered, made) if made else None
            for name, (made, _, covered) in rows.items()
        },
        {
            name: Share.of(fitted - made, done)
            for name, (made, _, _) in rows.items()
            if made < fitted
        },
    )
