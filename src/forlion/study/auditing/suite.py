"""Audit the suite's folder: its cases, the bounds on record, and then its ranking."""

from collections.abc import Iterator
from pathlib import Path

from forlion.algorithms.harness.runner import Monitor
from forlion.certificate import proof as proofs
from forlion.errors import InputError, SingularError
from forlion.objective.design import Design
from forlion.planning.optimum import verdict
from forlion.study.auditing.cases import (
    VALUE_ROUNDING,
    Place,
    audit_best,
    audit_counts,
    audit_designs,
    audit_rows,
    least_bound,
)
from forlion.study.config.schema import Arm
from forlion.study.instance import Instance
from forlion.study.running.scoring import log_efficiency
from forlion.study.storage.runs import SUITE_COLUMNS, TEXT_COLUMNS
from forlion.study.suite.ranking import ranking
from forlion.study.suite.storage import Suite

_NUMBERS = [column for column in SUITE_COLUMNS if column not in TEXT_COLUMNS]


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
    except (LookupError, TypeError, ValueError) as error:
        return 0, [f"{folder.name}: a file is damaged: {error!r}"]
    return len(suite.runs), [f"{folder.name}/{line}" for line in findings]


def _audit_problem(suite: Suite, name: str, prove: bool) -> Iterator[str]:
    entry, about, file = suite.entries[name], suite.about, f"designs/{name}.json"
    rows = suite.runs[suite.runs["problem"] == name].to_dict("records")
    for source, own in ("runs.csv", rows), (file, suite.stored(name)["records"]):
        if lines := list(audit_counts(own, about["replicates"], about["algorithms"])):
            yield from (f"{source}: {name}, {line}" for line in lines)
            return
    cases, bound = suite.cases(name), entry.benchmark.proved_bound
    if (best := cases[0].best) is not None:
        lines = list(audit_best(entry.instance, best))
        yield from (f"{file}: best: {line}" for line in lines)
        provable = not lines and not entry.instance.runs and bound is not None
        if prove and provable and not _is_proved(entry.instance, best):
            yield f"{file}: the best design could not be proved optimal"
    elif any(results.designs for results in cases):
        yield f"{file}: it has no best design"
        return
    arms = dict.fromkeys(about["algorithms"], Arm.model_validate({}))
    for results in cases:
        replicate = results.case.replicate
        place = Place(name + f", replicate {replicate}" * (len(cases) > 1), file)
        own = [row for row in rows if row["replicate"] == replicate]
        yield from audit_designs(results, 0.0, place)
        yield from audit_rows(results, own, _NUMBERS, arms, place)
        for row in own:
            value = row["criterion_value"]
            if bound is not None and log_efficiency(entry.problem, value, bound) > VALUE_ROUNDING:
                where = f"runs.csv: {place.case}, {row['algorithm']}"
                yield f"{where}: its value {value:.10g} beats the proved bound {bound}"


def _is_proved(instance: Instance, best: Design) -> bool:
    problem, least = instance.problem, least_bound(instance)
    proof = proofs.prove(problem, best, verdict(problem, best, instance.solved), least, Monitor())
    return proof.proved and proof.efficiency_bound >= least * (1 - VALUE_ROUNDING)
