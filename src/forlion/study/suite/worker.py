"""A study's worker, for a problem that keeps its prior and its runs, with steadier times."""

import contextlib
import inspect
import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import numpy as np

from forlion.algorithms.harness.registry import DEFAULT
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.algorithms.steps.grid import GridOptions
from forlion.api.designs import solve_monitored
from forlion.certificate.bound import certify
from forlion.errors import InputError, SearchError, SingularError, unknown
from forlion.exact.request import Request
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.study.config.schema import Arm
from forlion.study.running.command import Claim, NoDesignError
from forlion.study.running.scoring import value_of
from forlion.study.running.worker import Worker, main
from forlion.study.suite.plan import START_UP
from forlion.study.suite.problems import Entry
from forlion.study.suite.scoring import flaw

_SHORT = 0.2  # seconds below which a run is repeated, as the adapters repeat theirs
_REPEATS = 3
_WARMING = 0.3  # seconds


class SuiteWorker(Worker):
    def __init__(self, job: dict[str, Any]) -> None:
        super().__init__(job)
        self.entry = Entry.read(Path(job["file"]))
        self.runs = self.entry.benchmark.runs

    def _problem(self, task: dict[str, Any]) -> Problem:
        self.arm = Arm(**task["arm"])
        return self.entry.problem

    def _prepare(self, problem: Problem, warm: bool) -> None:
        self.solved = self.entry.solved
        if warm and self.arm.algorithm == DEFAULT:
            self._solve(0, _WARMING)
        elif not self.runs:
            super()._prepare(problem, warm and self._refusal(problem) is None)

    def _cut_off(self) -> tuple[float | None, Callable[[Design], float] | None]:
        def value(design: Design) -> float:
            with contextlib.suppress(SingularError):
                if not flaw(self.entry.problem, design, self.runs):
                    return value_of(self.entry.problem, design, self.solved)
            return -math.inf

        return (self.arm.time_limit or 0) + START_UP, value

    def _refusal(self, problem: Problem) -> str | None:
        if self.arm.command or self.arm.algorithm == DEFAULT:
            return None
        try:
            self.algorithm.require_serves(problem)
        except InputError as error:
            return str(error).partition(";")[0]
        return "it gives shares; to give run sheets, run it as a command" if self.runs else None

    def _run(self, problem: Problem, seed: int) -> Run:
        if refusal := self._refusal(problem):
            raise NoDesignError("declined", refusal)
        run = self._once(seed)
        if not self.arm.command:
            if run.seconds < _SHORT:
                again = {(r := self._once(seed)).seconds: r for _ in range(_REPEATS)}
                run = again[statistics.median_low(again)]
            self.reported = {"claim": self._claim()}
        if cause := flaw(problem, run.design, self.runs):
            raise SearchError(cause)
        return run

    def _once(self, seed: int) -> Run:
        if self.arm.algorithm == DEFAULT:
            return self._solve(seed, self.arm.time_limit)
        return super()._run(self.entry.stated, seed)

    def _claim(self) -> str:
        """What its `converged` speaks of. A function that returns only a design claims nothing."""
        algorithm = self.algorithm
        if self.runs or not inspect.isgeneratorfunction(algorithm.run):
            return "none"
        on_grid = isinstance(algorithm.options(self.arm.options), GridOptions)
        default = "grid" if on_grid and len(self.entry.problem.region.continuous) else "optimum"
        claim = getattr(inspect.getmodule(algorithm.run), "CLAIM", default)
        if claim not in get_args(Claim):
            raise InputError(unknown("CLAIM", claim, get_args(Claim)))
        return str(claim)

    def _solve(self, seed: int, limit: float | None) -> Run:
        """All that a user of ours waits for, the certificate included."""
        problem = self.entry.stated.fresh()
        monitor, start = Monitor(limit), time.process_time()
        if self.runs:
            request = Request(self.runs)
            result = solve_monitored(problem, DEFAULT, self.arm.options, seed, monitor, request)
            return Run(result.design, result.status, time.process_time() - start, [])
        options, rng = self.algorithm.options(self.arm.options), np.random.default_rng(seed)
        run = run_algorithm(problem, self.algorithm, options, rng, monitor)
        certify(problem, run.design)
        return run._replace(seconds=time.process_time() - start, trace=[*run.trace, run.trace[-1]])


if __name__ == "__main__":
    main(SuiteWorker)
