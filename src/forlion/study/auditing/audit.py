"""Recompute stored results from the stored designs and parameters. No algorithm is run."""

from pathlib import Path
from typing import NamedTuple

from forlion.certificate.bound import certify, log_det
from forlion.errors import InputError, SingularError
from forlion.study.auditing.cases import differences
from forlion.study.auditing.proofs import Proofs, prove_optima
from forlion.study.auditing.studies import audit_study
from forlion.study.auditing.suite import audit_suite
from forlion.study.storage.cases import read_cases
from forlion.study.storage.results import VARIANTS, read_studies

SUITE = "suite"  # the folder of the test suite's results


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
            findings += [f"{name}/{finding}" for finding in audit_study(stored)]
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
            rows, lines = audit_suite(folder, prove=prove_suite)
            checked, findings = checked + rows, findings + lines
    except (InputError, SingularError) as error:
        findings.append(str(error))
    return Audit(checked, findings)
