"""Run every competitor on one problem, one after another on one machine, and score them."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from forlion.algorithms.harness.registry import built_in
from forlion.study.config.study import Study
from forlion.study.running.contract import PROBLEMS
from forlion.study.running.scoring import score_case
from forlion.study.running.setup import Setup
from forlion.study.running.supervisor import require_loadable, run_batch
from forlion.study.storage.provenance import processor
from forlion.study.suite.cases import best_record, problem_cases
from forlion.study.suite.problems import Entry


def require_ready(study: Study, root: Path) -> None:
    """A mistake in a user's file or its options would otherwise fail on every problem in turn."""
    for arm in study.algorithms.values():
        if arm.algorithm and arm.algorithm not in built_in():
            require_loadable(PROBLEMS["one range"], arm, root)


def run_problem(entry: Entry, study: Study, root: Path) -> dict[str, Any]:
    """What is stored of one problem, with its rows of runs.csv."""
    setup = Setup(
        problem=study.problem,
        runs=entry.instance.runs,  # a fault of the file's is raised here, and is no competitor's
        folder=str(entry.path.parent),
        root=str(root),
        benchmark=True,
    )
    arms = study.algorithms
    draws = [{"replicate": i + 1, "parameters": {}} for i in range(study.replicates)]
    commands = {name: arm for name, arm in arms.items() if arm.command}
    # A command is a new process each time, so all of them can share one worker.
    batches = [{name: arm} for name, arm in arms.items() if not arm.command] + [commands]
    records = [record for batch in batches for record in run_batch(setup, batch, study.seed, draws)]
    stored = {
        "file": entry.path.name,
        "processor": processor(),
        "date": datetime.now(UTC).date().isoformat(),
        "time_limit": arms[study.baseline].time_limit,
        "best": best_record(entry, records),
        "records": records,
    }
    cases = problem_cases(entry, stored, study.seed).values()
    rows = [{"problem": entry.name} | row for results in cases for row in score_case(results)]
    return {"source": str(entry.path), "stored": stored, "rows": rows}
