"""Run a batch of replicates in worker processes. Whatever a worker does, each leaves a record."""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from forlion.errors import InputError, SearchError
from forlion.study.config.schema import Arm
from forlion.study.running.seeds import run_seed

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_START_UP = 120.0  # seconds to start and import, on a busy machine
_COMPILING = 10.0  # further seconds for warming up


def require_process_groups() -> None:
    if os.name != "posix":
        raise SearchError(
            "running a study needs process groups and file locks, which this system lacks; "
            "use Linux, macOS or WSL"
        )


class _Process:
    """One worker, in a process group of its own so that its children end with it."""

    def __init__(self, job: dict[str, Any]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", job.get("worker", "forlion.study.running.worker")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
            text=True,
        )
        self.alive = True
        self._send(job)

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
    process = _Process({"problem": problem, "arm": arm.model_dump(), "root": str(root)})
    try:
        answer = process.ask({"stage": "start", "parameters": {}}, _START_UP)
    finally:
        process.close()
    if answer:
        cause = answer["message"]
        raise InputError(cause if str(arm.algorithm) in cause else f"{arm.algorithm}: {cause}")


def run_batch(
    problem: dict[str, Any],
    name: str,
    arm: Arm,
    seed: int,
    draws: list[dict[str, Any]],
    root: Path,
    threads: int = 1,
    more: dict[str, Any] | None = None,
    grace: float = 0.0,
) -> list[dict[str, Any]]:
    """One record for each of `draws`, in their order.

    `more` is for a `worker` of another kind, and `grace` gives each run more seconds to answer.
    """
    require_process_groups()
    job = {"problem": problem, "arm": arm.model_dump(), "root": str(root)} | (more or {})
    # An algorithm that yields stops itself at its limit; the grace lets it finish its round.
    deadline = 1.1 * (arm.time_limit or 600) + 1 + grace
    warm_deadline = deadline + _COMPILING

    def run_share(share: list[dict[str, Any]]) -> list[dict[str, Any]]:
        records, process, warm_up = [], None, True
        try:
            for draw in share:
                task = draw | {
                    "seed": run_seed(seed, draw["replicate"], draw.get("name", name), arm)
                }
                answer: dict[str, Any] = {k: draw[k] for k in ("status", "message") if k in draw}
                while not answer and (process is None or not process.alive):
                    process = _Process(job)
                    answer = process.ask(task | {"stage": "start"}, _START_UP)
                    if not answer and warm_up:
                        # A fault here would recur at every restart, so give warming up one chance.
                        warm_up = not process.ask(task | {"stage": "warm"}, warm_deadline)
                if not answer and process is not None:
                    answer = process.ask(task, deadline)
                records.append({"replicate": draw["replicate"], "seed": task["seed"], **answer})
        finally:
            if process is not None:
                process.close()
        return records

    shares = Parallel(threads, backend="threading")(
        delayed(run_share)(draws[i::threads]) for i in range(threads)
    )
    return sorted((record for share in shares for record in share), key=lambda r: r["replicate"])
