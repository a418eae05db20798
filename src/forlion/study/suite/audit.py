"""Recompute a stored suite from its problems and designs. No rival is run.

Only a criterion that is scored through its optimum's dual, such as a worst case, needs a solve.
"""

import math
from collections.abc import Iterator
from pathlib import Path

from forlion.algorithms.harness.runner import Monitor
from forlion.certificate import proof as proofs
from forlion.errors import InputError, SingularError
from forlion.planning.optimum import verdict
from forlion.study.auditing.audit import differences
from forlion.study.running.case import from_record
from forlion.study.running.scoring import log_efficiency, score_case
from forlion.study.running.seeds import derive_seed
from forlion.study.storage.runs import SUITE_COLUMNS
from forlion.study.suite.cases import race_cases
from forlion.study.suite.ranking import ranking
from forlion.study.suite.storage import Suite

_TEXT = ("problem", "algorithm", "status", "message", "claim")
_ROUNDING = 1e-7  # in log efficiency: what rounding can add to a value
_OPTIMAL, _OPTIMAL_WORST_CASE = 0.9999, 0.999  # the least bound of a stored best design


def audit_suite(folder: Path, prove: bool = False) -> tuple[int, list[str]]:
    """The number of rows checked, and what disagrees. Times cannot be recomputed.

    `prove` proves each best approximate design whose problem has a proved bound on record.
    """
    try:
        suite = Suite.read(folder)
        findings = [line for name in suite.entries for line in _audit_problem(suite, name, prove)]
        for name in set(suite.runs["problem"]) - set(suite.entries):
            findings.append(f"runs.csv: {name} is not a problem of suite.json")
        if not findings and (folder / "ranking.csv").read_text("utf-8") != ranking(suite).to_csv():
            findings.append("ranking.csv: it is not the ranking of runs.csv")
    except (InputError, SingularError, OSError) as error:
        return 0, [f"{folder.name}: {error}"]
    except (KeyError, TypeError, ValueError) as error:
        return 0, [f"{folder.name}: a file is damaged: {error!r}"]
    return len(suite.runs), [f"{folder.name}/{line}" for line in findings]


def _audit_problem(suite: Suite, name: str, prove: bool) -> Iterator[str]:
    entry, stored, about = suite.entries[name], suite.stored(name), suite.about
    rows = suite.runs[suite.runs["problem"] == name].to_dict("records")
    expected = sorted((i + 1, a) for i in range(about["replicates"]) for a in about["algorithms"])
    for file, own in ("runs.csv", rows), (f"designs/{name}.json", stored["records"]):
        if sorted((row["replicate"], row["algorithm"]) for row in own) != expected:
            yield f"{file}: {name} must have one run for each competitor and seed"
            return
    yield from (f"designs/{name}.json: {line}" for line in _audit_designs(suite, name, prove))
    written = {(row["replicate"], row["algorithm"]): row for row in rows}
    for found in (
        row for own in race_cases(entry, stored, about["seed"]) for row in score_case(own)
    ):
        replicate, algorithm = found["replicate"], found["algorithm"]
        row, where = written[replicate, algorithm], f"runs.csv: {name}, {algorithm}"
        found["seed"] = derive_seed(about["seed"], replicate, algorithm)
        numbers = {c: found.get(c, math.nan) for c in SUITE_COLUMNS if c not in _TEXT}
        yield from differences(where, row, numbers)
        for column in "status", "claim":
            if row[column] != found.get(column, ""):
                yield f"{where}: {column} is {row[column]}, but {found.get(column)} was recorded"
        bound = entry.benchmark.proved_bound
        value = numbers["criterion_value"]
        if bound is not None and log_efficiency(entry.problem, value, bound) > _ROUNDING:
            yield f"{where}: its value {value:.10g} beats the proved bound {bound}"


def _audit_designs(suite: Suite, name: str, prove: bool) -> Iterator[str]:
    entry, stored = suite.entries[name], suite.stored(name)
    problem, runs = entry.problem, entry.benchmark.runs
    records = [record for record in stored["records"] if "allocation" in record]
    if not records:
        return
    best = from_record(problem.region, stored["best"])
    top = entry.instance.value(best)
    for who, record in [
        ("the best design", stored["best"]),
        *((r["algorithm"], r) for r in records),
    ]:
        design = from_record(problem.region, record)
        if cause := entry.instance.flaw(design):
            yield f"{who}: {cause}"
        elif (value := entry.instance.value(design)) > top + _ROUNDING:
            yield f"{who}: it beats the design that is stored as the best"
        elif "trace" in record and record["trace"][-1][1] < value - _ROUNDING:
            yield f"{who}: its progress never reaches its design"
    least = _OPTIMAL_WORST_CASE if problem.is_worst_case else _OPTIMAL
    if (
        not runs
        and (found := verdict(problem, best, entry.instance.solved)).certificate.efficiency_bound
        < least
    ):
        yield "the best design is not shown to be optimal"
    elif prove and not runs and entry.benchmark.proved_bound is not None:
        proof = proofs.prove(problem, best, found, least, Monitor())
        if not proof.proved or proof.efficiency_bound < least * (1 - _ROUNDING):
            yield "the best design could not be proved optimal"
