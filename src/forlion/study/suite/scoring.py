"""The rows of the suite's runs.csv, from the stored designs and by the studies' own scorer."""

import contextlib
import math
from typing import Any

from forlion.errors import InputError, SearchError
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.planning.optimum import optimum
from forlion.study.running.scoring import (
    MILESTONES,
    as_record,
    from_record,
    milestones,
    score_designs,
)
from forlion.study.suite.plan import OURS
from forlion.study.suite.problems import Entry, is_log_valued

# The efficiencies that count as solving a problem, and the columns that say when each was reached.
LEVELS = {0.99: "seconds_to_99", 0.999: "seconds_to_target", 0.999999: "seconds_to_99_9999"}
_PRINTED = 2e-5  # in log efficiency: what the rounding of a best known value can explain

Record = dict[str, Any]


def best_record(entry: Entry, records: list[Record]) -> Record | None:
    """What efficiencies are against: the race's best design, or the optimum if ours fell short."""
    problem = entry.problem
    designs = [from_record(problem.region, r) for r in records if "allocation" in r]
    if not designs:
        return None
    solved = any(r["algorithm"] == OURS and r["status"] == "converged" for r in records)
    if not (solved or entry.benchmark.runs):
        with contextlib.suppress(InputError, SearchError):
            designs.append(optimum(problem).design)
    return as_record(max(designs, key=lambda design: entry.instance.value(design)))


def log_efficiency(problem: Problem, value: float, against: float) -> float:
    """From two values of the criterion, as `criterion_value` gives them."""
    if is_log_valued(problem):
        return (value - against) / len(problem.targets or problem.model.parameter_names)
    maximin = problem.robust == "maximin" and problem.prior is not None
    return math.log(value / against) * (1 if maximin or problem.criterion == "E" else -1)


def _shortfall(entry: Entry, best: Design) -> float:
    """No certificate can show a run sheet to be the best, so a better one on record counts."""
    known = entry.benchmark.best_known
    if entry.benchmark.runs is None or known is None:
        return 0.0
    gap = -log_efficiency(entry.problem, entry.instance.criterion_value(best), known)
    return gap if gap > _PRINTED else 0.0


def score_race(entry: Entry, stored: Record) -> list[dict[str, Any]]:
    problem, records = entry.problem, stored["records"]
    scores: dict[tuple[int, str], dict[str, float]] = {}
    best = stored["best"] and from_record(problem.region, stored["best"])
    for replicate in {record["replicate"] for record in records} if best else ():
        own = {r["algorithm"]: r for r in records if r["replicate"] == replicate}
        designs = {n: from_record(problem.region, r) for n, r in own.items() if "allocation" in r}
        gap = _shortfall(entry, best)
        for name, row in score_designs(problem, designs, best, OURS, entry.instance.solved).items():
            row["efficiency"] *= math.exp(-gap)
            row["criterion_value"] = entry.instance.criterion_value(designs[name])
            columns = MILESTONES | {column: level for level, column in LEVELS.items()}
            goal = entry.instance.value(best) + gap
            scores[replicate, name] = row | milestones(own[name]["trace"], goal, columns)
    kept = ("replicate", "algorithm", "seed", "status", "seconds", "claim")
    return [
        {"problem": entry.name, "message": " ".join(record.get("message", "").split())[:500]}
        | {key: record[key] for key in kept if key in record}
        | scores.get((record["replicate"], record["algorithm"]), {})
        for record in records
    ]
