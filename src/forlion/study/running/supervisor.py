"""Run a batch of cases in worker processes. Whatever a worker does, each leaves a record."""

import contextlib
import itertools
import json
import os
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from forlion.errors import InputError, SearchError
from forlion.study.config.schema import Arm, locate
from forlion.study.running.seeds import run_seed
from forlion.study.running.setup import COMMAND_START_UP, Setup

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_START_UP_LIMIT = 120.0  # seconds to start, import and solve for the scorer, on a busy machine
_COMPILING_MARGIN = 10.0  # further seconds for warming up
_SCORING_MARGIN = 10.0  # seconds to read and value the designs that a benchmarked command reported


def require_process_groups() -> None:
    if os.name != "posix":
        raise SearchError(
            "running a study needs process groups and file locks, which this system lacks; "
            "use Linux, macOS or WSL"
        )


class _Process:
    """One worker, in a process group of its own so that its children end with it."""

    def __init__(self, setup: Setup) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "forlion.study.running.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
            text=True,
        )
        self.alive = True
        self._send(setup.model_dump())

    def _send(self, message: dict[str, Any]) -> None:
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(message), file=self._process.stdin, flush=True)

    def ask(self, task: dict[str, Any], deadline: float) -> dict[str, Any]:
        assert self._process.stdout is not None
        self._send(task | {"deadline": deadline})
        if not select.select([self._process.stdout], [], [], deadline)[0]:
            self.close()
            return {
                "status": "timeout",
                "message": f"no answer within {deadline:g} s; it was killed",
            }
        if (line := self._process.stdout.readline()).endswith("\n"):
            return dict(json.loads(line))
        code = self.close()
        cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        return {"status": "crashed", "message": f"its process ended with {cause}"}

    def close(self) -> int:
        if self.alive:
            self.alive = False
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            with contextlib.suppress(BrokenPipeError):
                self._process.__exit__(None, None, None)
        return self._process.wait()


def require_loadable(problem: dict[str, Any], arm: Arm, root: Path) -> None:
    """Load an algorithm and check its options in a worker, since its import may crash or hang."""
    require_process_groups()
    process = _Process(Setup(problem=problem, root=str(root)))
    try:
        answer = process.ask(
            {"stage": "start", "arm": arm.model_dump(), "parameters": {}}, _START_UP_LIMIT
        )
    finally:
        process.close()
    if answer:
        cause = answer["message"]
        raise InputError(cause if str(arm.algorithm) in cause else f"{arm.algorithm}: {cause}")


def run_batch(
    setup: Setup, arms: dict[str, Arm], seed: int, draws: list[dict[str, Any]], threads: int = 1
) -> list[dict[str, Any]]:
    """One record for each draw and arm, by replicate. The arms share their worker processes.

    A draw has its `replicate`, and its `parameters` or the `status` and `message` of a failure.
    """
    require_process_groups()
    shares = Parallel(threads, backend="threading")(
        delayed(_run_share)(setup, arms, seed, draws[i::threads]) for i in range(threads)
    )
    return sorted((record for share in shares for record in share), key=lambda r: r["replicate"])


def _run_share(
    setup: Setup, arms: dict[str, Arm], seed: int, draws: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    records, process, warm_up = [], None, True
    try:
        for draw, (name, arm) in itertools.product(draws, arms.items()):
            own_seed, deadline = run_seed(seed, draw["replicate"], name, arm), _deadline(setup, arm)
            task = {"arm": arm.model_dump(), "parameters": draw["parameters"], "seed": own_seed}
            answer = {key: draw[key] for key in ("status", "message") if key in draw}
            answer = answer or _missing_program(arm, Path(setup.root))
            while not answer:
                if is_new := process is None or not process.alive:
                    process = _Process(setup)
                assert process is not None
                answer = process.ask(task | {"stage": "start"}, _START_UP_LIMIT)
                if not answer and is_new and warm_up:
                    # A fault here would recur at every restart, so give warming up one chance.
                    warm_up = not process.ask(
                        task | {"stage": "warm"}, deadline + _COMPILING_MARGIN
                    )
                if not answer and process.alive:
                    answer = process.ask(task, deadline)
            key = {"algorithm": name, "replicate": draw["replicate"], "seed": own_seed}
            records.append(key | answer)
    finally:
        if process is not None:
            process.close()
    return records


def _deadline(setup: Setup, arm: Arm) -> float:
    """An algorithm that yields stops itself at its limit; the margin lets it finish its round."""
    margin = COMMAND_START_UP + _SCORING_MARGIN if setup.benchmark and arm.command else 0.0
    return 1.1 * (arm.time_limit or 600) + 1 + margin


def _missing_program(arm: Arm, root: Path) -> dict[str, Any]:
    program = arm.command[0] if arm.command else None
    if program is None or shutil.which(program) or locate(program, root).is_file():
        return {}
    return {"status": "not_installed", "message": f"{program} was not found"}
