"""Run every competitor on one problem, one after another on one machine, and score them."""

import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import built_in
from forlion.api.designs import make_problem, solve
from forlion.study.config.schema import Arm, locate
from forlion.study.running.contract import PROBLEMS
from forlion.study.running.supervisor import require_loadable, run_batch
from forlion.study.storage.provenance import processor
from forlion.study.suite.plan import START_UP, Race
from forlion.study.suite.problems import Entry
from forlion.study.suite.scoring import best_record, score_race

_SCORING = 10.0  # seconds for the worker to read and value a command's designs


def require_ready(race: Race) -> None:
    """A slip in a user's file or its options would otherwise fail on every problem in turn."""
    for arm in race.arms.values():
        if arm.algorithm and arm.algorithm not in built_in():
            require_loadable(PROBLEMS["one range"], arm, Path(race.root))


def run_race(race: Race) -> dict[str, Any]:
    """What is stored of one problem, with its rows of runs.csv."""
    entry, root = Entry.read(Path(race.file)), Path(race.root)
    entry.problem  # noqa: B018 (a fault of the file's is no competitor's)
    commands = {name: arm for name, arm in race.arms.items() if arm.command}
    # A command is a new process each time, so all of them can share one worker.
    batches = [{name: arm} for name, arm in race.arms.items() if not arm.command] + [commands]
    records = []
    for arms in filter(None, batches):
        name, arm = next(iter(arms.items()))
        tasks = [
            {"replicate": i + 1, "name": key, "arm": own.model_dump()} | _missing(own, root)
            for i in range(race.replicates)
            for key, own in arms.items()
        ]
        job = {"worker": "forlion.study.suite.worker", "file": race.file}
        grace = START_UP + _SCORING if arm.command else 0.0
        done = run_batch(entry.document, name, arm, race.seed, tasks, root, 1, job, grace)
        records += [{"algorithm": task["name"]} | r for task, r in zip(tasks, done)]
    stored = {
        "file": entry.path.name,
        "processor": processor(),
        "date": datetime.now(UTC).date().isoformat(),
        "time_limit": next(iter(race.arms.values())).time_limit,
        "best": best_record(entry, records),
        "records": records,
    }
    return {"source": race.file, "stored": stored, "rows": score_race(entry, stored)}


def _missing(arm: Arm, root: Path) -> dict[str, str]:
    program = arm.command[0] if arm.command else None
    if program is None or shutil.which(program) or locate(program, root).is_file():
        return {}
    return {"status": "not_installed", "message": f"{program} was not found"}


def compile_kernels() -> None:
    """Once before the races, so that compiling counts against no time limit."""
    for name in ("one range", "text levels between two ranges"):
        solve(make_problem(**PROBLEMS[name]), runs=7)
