"""A process that runs one algorithm on replicate after replicate, so that its faults stay its own.

It reads JSON lines: first the job, then one task a replicate. It answers each with one line.
"""

import contextlib
import inspect
import itertools
import json
import math
import os
import queue
import random
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forlion.algorithms.harness.registry import Algorithm, built_in, load_algorithm
from forlion.algorithms.harness.runner import Monitor, Run, run_algorithm
from forlion.algorithms.steps.grid import GridOptions, grid
from forlion.errors import InputError, SearchError, SingularError
from forlion.io.problems.load import build_problem, load_problem
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.study.config.schema import Arm, locate
from forlion.study.config.study import algorithm_path
from forlion.study.running.command import NoDesignError, run_command
from forlion.study.running.request import request
from forlion.study.running.scoring import as_record, improvements, value_of
from forlion.study.running.snapshots import with_snapshots

_CALLERS = (str(Path(__file__).parents[1]) + os.sep, inspect.getfile(run_algorithm))


class Worker:
    runs: int | None = None  # of a run sheet
    solved: Design | None = None  # the optimum, for a criterion that is scored through it

    def __init__(self, job: dict[str, Any]) -> None:
        self.document, self.arm, self.root = job["problem"], Arm(**job["arm"]), Path(job["root"])
        self._algorithm: Algorithm | None = None
        self.reported: dict[str, str] = {}  # what the last run said of itself

    @cached_property
    def nominal(self) -> Problem:
        return build_problem(self.document)

    def _problem(self, task: dict[str, Any]) -> Problem:
        return self.nominal.with_parameters(task["parameters"]).feasible()

    def answer(self, task: dict[str, Any]) -> dict[str, Any]:
        try:
            problem = self._problem(task)
            if "stage" in task:
                self._prepare(problem, warm=task["stage"] == "warm")
                return {}
            run = self._run(problem, task["seed"])
            value_of(problem, run.design, self.solved)
        except NoDesignError as error:
            return {"status": error.status, "message": str(error)}
        except SingularError as error:
            return {"status": "singular", "message": str(error)}
        except SearchError as error:
            return {"status": "invalid", "message": str(error)}
        except (InputError, ChildProcessError) as error:
            return {"status": "error", "message": str(error)}
        except (Exception, SystemExit) as error:
            return {"status": "error", "message": _trace(error)}
        return {
            "status": run.status,
            "seconds": run.seconds,
            **as_record(run.design),
            "trace": improvements(problem, run, self.solved),
            **self.reported,
        }

    @property
    def algorithm(self) -> Algorithm:
        if self._algorithm is None:
            self._algorithm = load_algorithm(algorithm_path(str(self.arm.algorithm), self.root))
        return self._algorithm

    def _prepare(self, problem: Problem, warm: bool) -> None:
        """Load the algorithm and run a few rounds, so that no replicate pays for compiling."""
        if self.arm.algorithm:
            run, options = self.algorithm.run, self.algorithm.options(self.arm.options)
            if warm and inspect.isgeneratorfunction(run):
                with contextlib.suppress(InputError):  # it declines, as the run will record
                    list(itertools.islice(run(problem, np.random.default_rng(0), options), 3))

    def _cut_off(self) -> tuple[float | None, Callable[[Design], float] | None]:
        """When to stop a command, and how to value its designs. By default the supervisor does."""
        return None, None

    def _run(self, problem: Problem, seed: int) -> Run:
        arm, region = self.arm, problem.region
        if arm.designed_for:
            problem = load_problem(locate(arm.designed_for, self.root)).feasible()
            if problem.region.names != region.names:
                raise InputError("designed_for must have the study's factors, in the same order")
        if arm.factorial:
            x = grid(region, GridOptions(step=None, points=arm.factorial))
            return Run(Design(region, x, np.full(len(x), 1 / len(x))), "converged", 0.0, [])
        if arm.command:
            command = [
                str(path) if (path := locate(word, self.root)).is_file() else word
                for word in arm.command
            ]
            text = request(problem, self.document, seed, arm, self.runs)
            run, self.reported = run_command(command, problem, text, *self._cut_off())
            return run
        # For competitors that draw from the global generators.
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        options, rng = self.algorithm.options(arm.options), np.random.default_rng(seed)
        # A fresh copy, so that the clock covers the scan of the region too.
        fresh = problem.fresh()
        algorithm = (
            self.algorithm if arm.algorithm in built_in() else with_snapshots(self.algorithm)
        )
        try:
            return run_algorithm(fresh, algorithm, options, rng, Monitor(arm.time_limit))
        except InputError as error:
            raise NoDesignError("declined", str(error)) from None


def _trace(error: BaseException) -> str:
    """Print the traceback from the algorithm's own code on, and give the cause with its line."""
    frames, cause = traceback.extract_tb(error.__traceback__), f"{type(error).__name__}: {error}"
    own = list(itertools.dropwhile(lambda frame: frame.filename.startswith(_CALLERS), frames))
    traceback.print_exception(error, limit=-max(len(own), 1))
    if not own:
        return cause
    last = [frame for frame in own if frame.filename == own[0].filename][-1]
    return f"{cause} ({Path(last.filename).name}, line {last.lineno})"


def main(kind: type[Worker] = Worker) -> None:
    # Keep the pipes to ourselves: a competitor may print, or read its standard input.
    tasks, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.Queue[dict[str, Any]] = queue.Queue()

    def listen() -> None:
        for line in tasks:
            inbox.put(json.loads(line))
        os.killpg(os.getpid(), signal.SIGKILL)  # the supervisor is gone: leave nothing running

    threading.Thread(target=listen, daemon=True).start()
    worker = kind(inbox.get())
    while True:
        task = inbox.get()
        signal.alarm(
            math.ceil(task["deadline"]) + 5
        )  # for a hang that holds the interpreter's lock
        answer = worker.answer(task)
        signal.alarm(0)
        sys.stdout.flush()
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
