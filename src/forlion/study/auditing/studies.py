"""Audit a study's folder: its cases, and then its summary."""

from collections.abc import Iterator

from forlion.errors import InputError, SearchError, SingularError
from forlion.study.auditing.cases import (
    Place,
    audit_best,
    audit_counts,
    audit_designs,
    audit_rows,
    differences,
)
from forlion.study.running.scoring import OPTIMUM_TOLERANCE
from forlion.study.statistics import summarise
from forlion.study.storage.results import Results

# A study keeps no traces, so its times cannot be recomputed.
_SCORES = (
    "settings", "log_det", "criterion_value", "relative_efficiency", "efficiency",
    "efficiency_bound",
)  # fmt: skip


def audit_study(stored: Results) -> Iterator[str]:
    study, rows = stored.study, stored.runs.to_dict("records")
    for line in audit_counts(rows, study.replicates, study.algorithms):
        yield f"runs.csv: {line}"
    listed = {(row["replicate"], row["algorithm"]) for row in rows}
    for replicate, name in sorted(set(stored.designs()) - listed):
        yield f"designs.csv: replicate {replicate}, {name}: it has no row in runs.csv"
    yield from _audit_cases(stored)
    yield from _audit_summary(stored)


def _audit_cases(stored: Results) -> Iterator[str]:
    cases, columns = stored.cases(), [column for column in _SCORES if column in stored.runs]
    for replicate, rows in stored.runs.groupby("replicate"):
        place, results = Place(f"replicate {replicate}", "designs.csv"), cases.get(replicate)
        unusable = f"parameters.csv, optima.csv: {place.case}: missing or unusable"
        try:
            if results is None or (results.designs and results.best is None):
                yield unusable
                continue
            if results.best is not None:
                for line in audit_best(results.case.instance, results.best):
                    yield f"optima.csv: {place.case}: {line}"
            yield from audit_designs(results, OPTIMUM_TOLERANCE, place)
            arms = stored.study.algorithms
            yield from audit_rows(results, rows.to_dict("records"), columns, arms, place)
        except (InputError, SearchError, SingularError):
            yield unusable


def _audit_summary(stored: Results) -> Iterator[str]:
    summary = summarise(stored.runs).set_index("algorithm")
    written = stored.summary(["algorithm", *summary.columns]).set_index("algorithm")
    if sorted(written.index) != sorted(summary.index):
        yield "summary.csv: its algorithms are not those of runs.csv"
        return
    for name, row in summary.iterrows():
        yield from differences(f"summary.csv: {name}", dict(written.loc[name]), dict(row))
