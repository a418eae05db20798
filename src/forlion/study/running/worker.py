"""A process that runs algorithms on case after case, so that their faults stay its own.

It reads JSON lines: first the `Setup`, then tasks, each of which it answers with one line. A task
has an `arm`, the `parameters` and a `seed`. One with a `stage` prepares a run and makes none.
"""

import inspect
import itertools
import json
import math
import os
import queue
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import Algorithm, load_algorithm
from forlion.algorithms.harness.runner import run_algorithm
from forlion.errors import InputError, SearchError, SingularError
from forlion.study.config.schema import Arm
from forlion.study.config.study import algorithm_path
from forlion.study.instance import Instance
from forlion.study.running.arms import ArmRunner
from forlion.study.running.command import NoDesignError
from forlion.study.running.setup import Setup

_CALLERS = (str(Path(__file__).parents[1]) + os.sep, inspect.getfile(run_algorithm))


class Worker:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._nominal = Instance.build(setup.problem, setup.runs, Path(setup.folder))
        self._parameters: dict[str, float] = {}
        self._instance = self._nominal
        self._algorithms: dict[str, Algorithm] = {}

    def answer(self, task: dict[str, Any]) -> dict[str, Any]:
        """The record of a run, or nothing for a stage that succeeded."""
        try:
            arm, instance = Arm(**task["arm"]), self._at(task["parameters"])
            runner = ArmRunner(self._setup, instance, arm, self._algorithm(arm))
            if "stage" in task:
                runner.prepare(warm=task["stage"] == "warm")
                return {}
            return runner.record(task["seed"])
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

    def _at(self, parameters: dict[str, float]) -> Instance:
        """The latest instance is kept, with the optimum that was found in preparing its run."""
        if parameters != self._parameters:
            self._instance, self._parameters = self._nominal.at(parameters), parameters
        return self._instance

    def _algorithm(self, arm: Arm) -> Algorithm | None:
        if arm.algorithm and arm.algorithm not in self._algorithms:
            path = algorithm_path(arm.algorithm, Path(self._setup.root))
            self._algorithms[arm.algorithm] = load_algorithm(path)
        return self._algorithms.get(arm.algorithm or "")


def _trace(error: BaseException) -> str:
    """Print the traceback from the algorithm's own code on, and give the cause with its line."""
    frames, cause = traceback.extract_tb(error.__traceback__), f"{type(error).__name__}: {error}"
    own = list(itertools.dropwhile(lambda frame: frame.filename.startswith(_CALLERS), frames))
    traceback.print_exception(error, limit=-max(len(own), 1))
    if not own:
        return cause
    last = [frame for frame in own if frame.filename == own[0].filename][-1]
    return f"{cause} ({Path(last.filename).name}, line {last.lineno})"


def main() -> None:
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
    worker = Worker(Setup(**inbox.get()))
    while True:
        task = inbox.get()
        # For a hang that holds the interpreter's lock.
        signal.alarm(math.ceil(task["deadline"]) + 5)
        answer = worker.answer(task)
        signal.alarm(0)
        sys.stdout.flush()
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
