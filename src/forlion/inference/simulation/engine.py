"""Run simulated experiments in batches, and add up what each batch counts.

A batch has its own seed, and the batches are added in order. So the figures do not depend on the
number of processes.
"""

import math
import time
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from numbers import Integral
from typing import NamedTuple, TypeAlias

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError
from forlion.model.interface import Array

MAX_EXPERIMENTS = 1_000_000
_PARALLEL_SECONDS = 4.0  # with more seconds of work left, starting other processes pays
_PROGRESS_BAR_WIDTH = 24

# From a batch's seed and its number of experiments, to sums over them.
Tally: TypeAlias = Callable[[np.random.SeedSequence, int], Array]


class Share(NamedTuple):
    """A proportion of simulated experiments."""

    value: float
    error: float  # its Monte Carlo standard error

    @classmethod
    def of(cls, count: float, total: float) -> "Share":
        """At 0 or 1, the error is computed as if half an experiment had differed."""
        clipped = min(max(count, 0.5), total - 0.5) / total
        return cls(float(count / total), math.sqrt(clipped * (1 - clipped) / total))


class Effort(NamedTuple):
    experiments: int
    seed: int = 0
    jobs: int | None = None  # by default, all cores if the work is long


def require_whole(flag: str, value: object, least: int, most: int) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(f"--{flag} must be a whole number from {least} to {most:,}")


def _batches(tally: Tally, batch: int, effort: Effort) -> Generator[tuple[int, Array], None, None]:
    experiments, seed, jobs = effort
    sizes = [min(batch, experiments - start) for start in range(0, experiments, batch)]
    first, *rest = zip(np.random.SeedSequence(seed).spawn(len(sizes)), sizes)
    start = time.process_time()
    yield sizes[0], tally(*first)
    if rest:
        from joblib import Parallel, delayed  # slow to import

        jobs = jobs or (-1 if (time.process_time() - start) * len(rest) > _PARALLEL_SECONDS else 1)
        sums = Parallel(jobs, return_as="generator")(delayed(tally)(*each) for each in rest)
        with closing(sums):
            yield from zip(sizes[1:], sums)


def run(tally: Tally, batch: int, effort: Effort, monitor: Monitor) -> tuple[int, Array]:
    """The number of experiments and their sums: of those so far, if the monitor expires."""
    done, total = 0, np.zeros(())
    with warnings.catch_warnings(), closing(_batches(tally, batch, effort)) as batches:
        warnings.filterwarnings("ignore", module="joblib")  # of tasks left over after Ctrl-C
        for size, sums in batches:
            done, total = done + size, total + sums
            bar = "#" * (_PROGRESS_BAR_WIDTH * done // effort.experiments)
            monitor.report(
                f"[{bar:-<{_PROGRESS_BAR_WIDTH}}] {done:,} of {effort.experiments:,} experiments"
            )
            if monitor.expired:
                break
    return done, total
