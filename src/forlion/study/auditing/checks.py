"""The checks of a stored problem, which are the same for a study and for the suite.

Each yields its findings as lines. No competitor is run, but a criterion that is scored through
the dual of its optimum, such as a worst case, needs a solve.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.errors import InputError, SearchError, SingularError
from forlion.objective.design import Design
from forlion.planning.optimum import verdict_through_optimum
from forlion.study.instance import Instance
from forlion.study.running.case import CaseResults
from forlion.study.running.scoring import log_efficiency, score_case
from forlion.study.running.seeds import run_seed
from forlion.study.storage.store import Row, Store, StoredProblem

VALUE_ROUNDING = 1e-7  # in log efficiency: what rounding can add to a design's value
_BOUND_TOLERANCE = 5e-7  # a bound is resolved to a few parts in 1e8
# Every other figure holds to rounding. Where F is nearly singular, processors differ by a few 1e-9.
_SCORE_TOLERANCE = 1e-8
LEAST_BOUND, _LEAST_BOUND_WORST_CASE = 0.9999, 0.999


def least_bound(instance: Instance) -> float:
    """The efficiency bound that a stored optimum must have."""
    return _LEAST_BOUND_WORST_CASE if instance.problem.is_worst_case else LEAST_BOUND


def differences(where: str, stored: Row, found: Row) -> Iterator[str]:
    for column, value in found.items():
        tolerance = _BOUND_TOLERANCE if column == "efficiency_bound" else _SCORE_TOLERANCE
        if not np.isclose(stored[column], value, rtol=1e-11, atol=tolerance, equal_nan=True):
            yield f"{where}: {column} is {stored[column]:.12g}, but recomputes to {value:.12g}"


def audit_problem(store: Store, stored: StoredProblem) -> Iterator[str]:
    yield from _audit_counts(stored)
    checked = None  # the last best design, which the suite's cases share
    for replicate in sorted({row["replicate"] for row in stored.rows}):
        results, place = stored.cases.get(replicate), stored.place(replicate)
        unusable = f"{stored.best_file}: {place}: its parameters or best design cannot be used"
        if results is None or (results.designs and results.best is None):
            yield unusable
            continue
        try:
            if results.best is not None and results.best is not checked:
                for line in _audit_best(results.case.instance, checked := results.best):
                    yield f"{stored.best_file}: {place}: {line}"
            yield from _audit_designs(stored, results, store.MARGIN)
            yield from _audit_rows(stored, results, [c for c in store.SCORES if c in store.runs])
        except (InputError, SearchError, SingularError):
            yield unusable


def _audit_counts(stored: StoredProblem) -> Iterator[str]:
    counts = Counter((row["replicate"], row["algorithm"]) for row in stored.rows)
    expected = {(i + 1, name) for name in stored.arms for i in range(stored.replicates)}
    for key in sorted(expected | set(counts)):
        where = f"runs.csv: {stored.place(key[0])}, {key[1]}"
        if key not in expected:
            yield f"{where}: is not part of the run"
        elif counts[key] != 1:
            yield f"{where}: has {counts[key]} rows; there must be one run for each algorithm"
    for key, times in sorted(Counter(stored.recorded).items()):
        where = f"{stored.designs_file}: {stored.place(key[0])}, {key[1]}"
        if key not in counts:
            yield f"{where}: it has no row in runs.csv"
        elif times > 1:
            yield f"{where}: it is stored {times} times"


def _audit_best(instance: Instance, best: Design) -> Iterator[str]:
    """No certificate can show an exact design to be optimal, so that need only be valid."""
    if cause := _flaw(instance, best):
        yield f"the design is not optimal: {cause}"
    elif not instance.runs:
        bound = verdict_through_optimum(
            instance.problem, best, instance.solved
        ).certificate.efficiency_bound
        if bound < least_bound(instance):
            yield f"the design is not optimal: its efficiency bound is {bound:.6f}"


def _audit_designs(stored: StoredProblem, results: CaseResults, margin: float) -> Iterator[str]:
    """None may beat the best design by more than the `margin` with which that was chosen."""
    instance, place = results.case.instance, stored.place(results.case.replicate)
    for name, design in results.designs.items():
        assert results.best is not None
        where, trace = f"{stored.designs_file}: {place}, {name}", results.records[name].get("trace")
        if cause := _flaw(instance, design):
            yield f"{where}: {cause}"
            continue
        value = instance.value(design) - VALUE_ROUNDING
        if value > instance.value(results.best) + margin:
            yield f"{where}: it beats the design that is stored as the best"
        elif trace is not None and trace[-1][1] < value:
            yield f"{where}: its progress never reaches its design"


def _audit_rows(stored: StoredProblem, results: CaseResults, columns: list[str]) -> Iterator[str]:
    """Score a case again, and compare these numeric columns of its rows in runs.csv."""
    case, bound = results.case, stored.proved_bound
    flawed = {name for name, design in results.designs.items() if _flaw(case.instance, design)}
    valid = {name: record for name, record in results.records.items() if name not in flawed}
    scored = {row["algorithm"]: row for row in score_case(replace(results, records=valid))}
    for row in (row for row in stored.rows if row["replicate"] == case.replicate):
        name = row["algorithm"]
        where, found = f"runs.csv: {stored.place(case.replicate)}, {name}", scored.get(name, {})
        if (row["status"] in get_args(Status)) != (name in results.designs):
            yield f"{where}: the status {row['status']} does not fit {stored.designs_file}"
        for column in "status", "claim":
            recorded = results.records.get(name, {}).get(column, "")
            if row.get(column, "") != recorded:
                yield f"{where}: {column} is {row[column]}, but {recorded or None} was recorded"
        numbers = {column: found.get(column, math.nan) for column in columns}
        if name in stored.arms:
            numbers["seed"] = run_seed(case.seed, case.replicate, name, stored.arms[name])
        yield from differences(where, row, numbers)
        if bound is not None:
            value = row["criterion_value"]
            if log_efficiency(case.instance.problem, value, bound) > VALUE_ROUNDING:
                yield f"{where}: its value {value:.10g} beats the proved bound {bound}"


def _flaw(instance: Instance, design: Design) -> str:
    try:
        if not (cause := instance.flaw(design)):
            instance.value(design)
    except (InputError, SingularError) as error:
        return str(error)
    return cause
