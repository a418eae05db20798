"""Power and coverage by simulation, since the asymptotic figures mislead with few runs."""

import math
import time
import warnings
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.power.experiments import Experiment
from forlion.inference.power.hypotheses import Hypothesis, Quantities
from forlion.inference.power.wald import statistic
from forlion.model.interface import Array

MAX_EXPERIMENTS = 1_000_000
_BATCH_SIZE = 25  # experiments that share a seed, so that results do not depend on the processes
_PARALLEL_SECONDS = 4.0  # with more seconds of work left, starting other processes pays
_PROGRESS_BAR_WIDTH = 24


class Share(NamedTuple):
    """A proportion of simulated experiments."""

    value: float
    error: float  # its Monte Carlo standard error

    @classmethod
    def of(cls, count: int, total: int) -> "Share":
        """At 0 or 1, the error is computed as if half an experiment had differed."""
        clipped = min(max(count, 0.5), total - 0.5) / total
        return cls(int(count) / total, math.sqrt(clipped * (1 - clipped) / total))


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

    def tally(self, seed: np.random.SeedSequence, size: int) -> tuple[int, int, np.ndarray]:
        """Simulate `size` experiments.

        Returns `size`, the number of successful fits, and for each test how often it could be made,
        rejected the null, and covered the truth.
        """
        rng, fits = np.random.default_rng(seed), []
        for _ in range(size):
            try:
                with np.errstate(all="ignore"):
                    fits.append(self.experiment(rng))
            except NoEstimateError:
                continue
        counts = np.zeros((len(self.hypotheses), 3), dtype=int)
        if not fits:
            return size, 0, counts
        vectors, roots = map(np.array, zip(*fits))
        values, slopes = self._evaluate(vectors)
        for row, test, limit in zip(counts, self.hypotheses, self.limits):
            with np.errstate(all="ignore"):
                at, covariance_root = values[:, test.columns], roots @ slopes[:, :, test.columns]
            made = np.isfinite(at).all(axis=1) & np.isfinite(covariance_root).all(axis=(1, 2))
            from_null, from_truth = (
                statistic(at[made] - centre[test.columns], covariance_root[made])[0]
                for centre in (self.null, self.truth)
            )
            row[:] = made.sum(), (from_null > limit).sum(), (from_truth <= limit).sum()
        return size, len(fits), counts

    def _evaluate(self, vectors: Array) -> tuple[Array, Array]:
        try:
            return self.quantities.evaluate(vectors)
        except InputError:  # at some estimate a dose is not unique, so the targets have no value
            if len(vectors) > 1:
                values, slopes = zip(*(self._evaluate(vector[None]) for vector in vectors))
                return np.concatenate(values), np.concatenate(slopes)
            return self.quantities.without_targets(vectors)


def _tallies(
    trial: Trial, experiments: int, seed: int, jobs: int | None
) -> Generator[tuple[int, int, np.ndarray], None, None]:
    from joblib import Parallel, delayed  # slow to import

    sizes = [min(_BATCH_SIZE, experiments - start) for start in range(0, experiments, _BATCH_SIZE)]
    first, *rest = zip(np.random.SeedSequence(seed).spawn(len(sizes)), sizes)
    start = time.process_time()
    yield trial.tally(*first)
    jobs = jobs or (-1 if (time.process_time() - start) * len(rest) > _PARALLEL_SECONDS else 1)
    yield from Parallel(jobs, return_as="generator")(delayed(trial.tally)(*batch) for batch in rest)


def simulate(
    trial: Trial, experiments: int, seed: int, jobs: int | None, monitor: Monitor
) -> Simulation:
    """Run the experiments. If the monitor expires, return the figures of those so far."""
    done, fitted, counts = 0, 0, np.zeros((len(trial.hypotheses), 3), dtype=int)
    with warnings.catch_warnings(), closing(_tallies(trial, experiments, seed, jobs)) as tallies:
        warnings.filterwarnings("ignore", module="joblib")  # of tasks left over after Ctrl-C
        for size, fits, more in tallies:
            done, fitted, counts = done + size, fitted + fits, counts + more
            bar = "#" * (_PROGRESS_BAR_WIDTH * done // experiments)
            monitor.report(
                f"[{bar:-<{_PROGRESS_BAR_WIDTH}}] {done:,} of {experiments:,} experiments"
            )
            if monitor.expired:
                break
    rows = {test.name: row for test, row in zip(trial.hypotheses, counts.tolist())}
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
