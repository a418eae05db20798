"""Recompute stored results from the stored designs and parameters. No algorithm is run."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from forlion.certificate.bound import certify, log_det
from forlion.errors import InputError, SingularError
from forlion.study.auditing.checks import audit_problem, differences
from forlion.study.auditing.proofs import Proofs, prove_optima
from forlion.study.running.experiments import recomputed
from forlion.study.statistics import summarise
from forlion.study.storage.cases import StoredCase, read_cases
from forlion.study.storage.results import VARIANTS, Results, read_studies
from forlion.study.storage.store import Store
from forlion.study.suite.ranking import ranking
from forlion.study.suite.storage import Suite

SUITE = "suite"  # the folder of the test suite's results


class Audit(NamedTuple):
    checked: int  # rows of runs.csv, and the examples' designs
    findings: list[str]


def _stores(results: Path) -> dict[str, Store]:
    suites = [folder for folder in (results, results / SUITE) if (folder / "suite.json").exists()]
    return {**read_studies(results), **{folder.name: Suite.read(folder) for folder in suites}}


def _examples(results: Path) -> list[Path]:
    return sorted([*results.glob("examples/*.json"), *results.glob(f"{VARIANTS}/examples/*.json")])


def proofs(results: Path) -> Proofs:
    return prove_optima(_stores(results), _examples(results))


def audit(results: Path) -> Audit:
    examples = _examples(results)
    if not examples and not [*results.glob("*/runs.csv"), *results.glob("runs.csv")]:
        raise InputError(f"{results}: holds no results; give a folder such as results/reference")
    checked, findings = 0, []
    try:
        for name, store in _stores(results).items():
            checked += len(store.runs)
            findings += [f"{name}/{finding}" for finding in _audit_store(store)]
        for path in examples:
            for i, case in enumerate(read_cases(path), 1):
                checked += 1
                where = f"{path.relative_to(results).as_posix()}: case {i}, {case.name}"
                findings += _audit_case(where, case)
    except (InputError, SingularError) as error:
        findings.append(str(error))
    return Audit(checked, findings)


def _audit_case(where: str, case: StoredCase) -> Iterator[str]:
    bound = certify(case.built, case.design).efficiency_bound
    found = {"log_det": log_det(case.built, case.design), "efficiency_bound": bound}
    yield from differences(where, dict(case), found)
    if case.experiments:
        yield from differences(where, case.experiments.figures(), recomputed(case).figures())


def _audit_store(store: Store) -> list[str]:
    """Its cases, and then the table that sums them up."""
    try:
        findings = [line for stored in store.problems() for line in audit_problem(store, stored)]
        if isinstance(store, Results):
            findings += _audit_summary(store)
        elif isinstance(store, Suite) and not findings:
            findings += _audit_ranking(store)
    except InputError as error:
        return [str(error)]
    except (LookupError, TypeError, ValueError, OSError) as error:
        return [f"a file is damaged: {error!r}"]
    return findings


def _audit_summary(stored: Results) -> Iterator[str]:
    summary = summarise(stored.runs).set_index("algorithm")
    written = stored.summary(["algorithm", *summary.columns]).set_index("algorithm")
    if sorted(written.index) != sorted(summary.index):
        yield "summary.csv: its algorithms are not those of runs.csv"
        return
    for name, row in summary.iterrows():
        yield from differences(f"summary.csv: {name}", dict(written.loc[name]), dict(row))


def _audit_ranking(suite: Suite) -> Iterator[str]:
    if (suite.folder / "ranking.csv").read_text("utf-8") != ranking(suite).to_csv():
        yield "ranking.csv: it is not the ranking of runs.csv"
