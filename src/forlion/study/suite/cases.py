"""The suite's cases: each problem at its own parameters, with one case for each seed."""

from typing import Any

from forlion.study.running.case import Case, CaseResults, Record, as_record, from_record
from forlion.study.running.scoring import best_design
from forlion.study.suite.plan import OURS
from forlion.study.suite.problems import Entry


def best_record(entry: Entry, records: list[Record]) -> Record | None:
    """One best design for all the seeds. The optimum is sought only if ours fell short of it."""
    instance = entry.instance
    designs = [from_record(instance.problem.region, r) for r in records if "allocation" in r]
    if not designs:
        return None
    if any(r["algorithm"] == OURS and r["status"] == "converged" for r in records):
        return as_record(max(designs, key=instance.value))
    return as_record(best_design(instance, designs, margin=0.0))


def problem_cases(entry: Entry, stored: dict[str, Any], seed: int) -> dict[int, CaseResults]:
    """By replicate, from what is stored of one problem."""
    best = from_record(entry.problem.region, stored["best"]) if stored["best"] else None
    by_replicate: dict[int, dict[str, Record]] = {}
    for record in stored["records"]:
        by_replicate.setdefault(record["replicate"], {})[record["algorithm"]] = record
    known = entry.benchmark.best_known
    return {
        replicate: CaseResults(
            Case(entry.instance, {}, seed, replicate), records, OURS, best, known
        )
        for replicate, records in by_replicate.items()
    }
