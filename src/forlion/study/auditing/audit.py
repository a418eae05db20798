"""Recompute stored results from the stored designs and parameters. No algorithm is run."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.certificate.bound import certify, log_det
from forlion.errors import InputError, SingularError
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.study.auditing.proofs import OPTIMAL, Proofs, prove_optima
from forlion.study.instance import Instance
from forlion.study.running.case import Case, CaseResults, as_record
from forlion.study.running.scoring import score_case
from forlion.study.running.seeds import run_seed
from forlion.study.statistics import summarise
from forlion.study.storage.cases import read_cases
from forlion.study.storage.results import VARIANTS, Results, read_studies

_SCORES = ("settings", "log_det", "relative_efficiency", "efficiency", "efficiency_bound")
SUITE = "suite"  # the folder of the test suite's results, which have an audit of their own
_BOUND_SLACK = 5e-7  # a bound is resolved to a few parts in 1e8
_ROUNDING = 1e-9  # and every other figure to rounding


class Audit(NamedTuple):
    checked: int  # rows of runs.csv, and the examples' designs
    findings: list[str]


def _examples(results: Path) -> list[Path]:
    return sorted([*results.glob("examples/*.json"), *results.glob(f"{VARIANTS}/examples/*.json")])


def proofs(results: Path) -> Proofs:
    """Of the studies and the worked examples."""
    return prove_optima(read_studies(results), _examples(results))


def audit(results: Path, prove_suite: bool = False) -> Audit:
    examples = _examples(results)
    if not examples and not [*results.glob("*/runs.csv"), *results.glob("runs.csv")]:
        raise InputError(f"{results}: holds no results; give a folder such as results/reference")
    checked, findings = 0, []
    try:
        for name, stored in read_studies(results).items():
            checked += len(stored.runs)
            findings += [f"{name}/{finding}" for finding in _audit_study(stored)]
        for path in examples:
            for i, case in enumerate(read_cases(path), 1):
                checked += 1
                bound = certify(case.built, case.design).efficiency_bound
                found = {"log_det": log_det(case.built, case.design), "efficiency_bound": bound}
                findings += differences(
                    f"{path.relative_to(results).as_posix()}: case {i}, {case.name}",
                    dict(case),
                    found,
                )
        for folder in (f for f in (results, results / SUITE) if (f / "suite.json").exists()):
            from forlion.study.suite.audit import audit_suite  # it imports this module

            rows, lines = audit_suite(folder, prove=prove_suite)
            checked, findings = checked + rows, findings + lines
    except (InputError, SingularError) as error:
        findings.append(str(error))
    return Audit(checked, findings)


def differences(where: str, stored: dict[str, Any], found: dict[str, Any]) -> Iterator[str]:
    for column, value in found.items():
        tolerance = _BOUND_SLACK if column == "efficiency_bound" else _ROUNDING
        if not np.isclose(stored[column], value, rtol=1e-11, atol=tolerance, equal_nan=True):
            yield f"{where}: {column} is {stored[column]:.12g}, but recomputes to {value:.12g}"


def _audit_study(stored: Results) -> Iterator[str]:
    study, designs, optima = stored.study, stored.designs(), stored.designs("optima")
    parameters = stored.parameters().groupby(level=0).first()
    rows = stored.runs.to_dict("records")
    counts = Counter((row["replicate"], row["algorithm"]) for row in rows)
    expected = {(r, name) for r in range(1, study.replicates + 1) for name in study.algorithms}
    for key in sorted(expected | set(counts) | set(designs)):
        if counts[key] != 1 or key not in expected:
            cause = (
                f"has {counts[key]} rows, not 1" if key in expected else "is not part of the study"
            )
            yield f"runs.csv: replicate {key[0]}, {key[1]}: {cause}"

    scores: dict[int, dict[str, dict[str, float]]] = {}
    for replicate in range(1, study.replicates + 1):
        own = {
            name: designs[replicate, name]
            for name in study.algorithms
            if (replicate, name) in designs
        }
        if not own:
            continue
        try:
            problem = study.at(parameters.loc[replicate].to_numpy()).feasible()
            best = optima[replicate,]
            if _flaw(problem, best) or certify(problem, best).efficiency_bound < OPTIMAL:
                yield f"optima.csv: replicate {replicate}: the design is not optimal"
            for name in list(own):
                if flaw := _flaw(problem, own[name]):
                    yield f"designs.csv: replicate {replicate}, {name}: {flaw}"
                    del own[name]
            case = Case(Instance(study.problem, problem), {}, study.seed, replicate)
            records = {name: as_record(design) for name, design in own.items()}
            scored = score_case(CaseResults(case, records, study.baseline, best))
            scores[replicate] = {r["algorithm"]: {c: r[c] for c in _SCORES} for r in scored}
        except (KeyError, InputError, SingularError):
            yield f"parameters.csv, optima.csv: replicate {replicate}: missing or unusable"

    for row in rows:
        replicate, name = row["replicate"], row["algorithm"]
        where = f"runs.csv: replicate {replicate}, {name}"
        if (row["status"] in get_args(Status)) != ((replicate, name) in designs):
            yield f"{where}: the status {row['status']} does not fit designs.csv"
        found = scores.get(replicate, {}).get(name, dict.fromkeys(_SCORES, np.nan))
        if name in study.algorithms:
            found = found | {"seed": run_seed(study.seed, replicate, name, study.algorithms[name])}
        yield from differences(where, row, found)

    summary = summarise(stored.runs).set_index("algorithm")
    written = stored.summary(["algorithm", *summary.columns]).set_index("algorithm")
    if sorted(written.index) != sorted(summary.index):
        yield "summary.csv: its algorithms are not those of runs.csv"
        return
    for name, row in summary.iterrows():
        yield from differences(f"summary.csv: {name}", dict(written.loc[name]), dict(row))


def _flaw(problem: Problem, design: Design) -> str:
    try:
        if not (abs(design.allocation.sum() - 1) < _ROUNDING and (design.allocation > 0).all()):
            return "its allocations are not positive shares that sum to 1"
        problem.region.require_inside(design.settings)
        log_det(problem, design)
    except (InputError, SingularError) as error:
        return str(error)
    return ""
