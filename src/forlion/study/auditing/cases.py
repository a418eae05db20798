"""The checks of stored cases, which are the same for a study and for the suite.

Each yields its findings as lines. No competitor is run, but a criterion that is scored through
the dual of its optimum, such as a worst case, needs a solve.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.errors import InputError, SingularError
from forlion.objective.design import Design
from forlion.planning.optimum import verdict
from forlion.study.config.schema import Arm
from forlion.study.instance import Instance
from forlion.study.running.case import CaseResults
from forlion.study.running.scoring import score_case
from forlion.study.running.seeds import run_seed

VALUE_ROUNDING = 1e-7  # in log efficiency: what rounding can add to a design's value
_BOUND_TOLERANCE = 5e-7  # a bound is resolved to a few parts in 1e8
# Every other figure holds to rounding. Where F is nearly singular, processors differ by a few 1e-9.
_SCORE_TOLERANCE = 1e-8
_LEAST_BOUND, _LEAST_BOUND_WORST_CASE = 0.9999, 0.999

Row = Mapping[Any, Any]


class Place(NamedTuple):
    """How a finding names a case, and the file that holds its designs."""

    case: str
    designs: str


def least_bound(instance: Instance) -> float:
    """The efficiency bound that a stored optimum must have."""
    return _LEAST_BOUND_WORST_CASE if instance.problem.is_worst_case else _LEAST_BOUND


def differences(where: str, stored: Row, found: Row) -> Iterator[str]:
    for column, value in found.items():
        tolerance = _BOUND_TOLERANCE if column == "efficiency_bound" else _SCORE_TOLERANCE
        if not np.isclose(stored[column], value, rtol=1e-11, atol=tolerance, equal_nan=True):
            yield f"{where}: {column} is {stored[column]:.12g}, but recomputes to {value:.12g}"


def audit_counts(rows: Iterable[Row], replicates: int, algorithms: Iterable[str]) -> Iterator[str]:
    counts = Counter((row["replicate"], row["algorithm"]) for row in rows)
    expected = {(i + 1, name) for name in algorithms for i in range(replicates)}
    for key in sorted(expected | set(counts)):
        where = f"replicate {key[0]}, {key[1]}"
        if key not in expected:
            yield f"{where}: is not part of the run"
        elif counts[key] != 1:
            yield f"{where}: has {counts[key]} rows; there must be one run for each algorithm"


def audit_best(instance: Instance, best: Design) -> Iterator[str]:
    """No certificate can show an exact design to be optimal, so that need only be valid."""
    if cause := _flaw(instance, best):
        yield f"the design is not optimal: {cause}"
    elif not instance.runs:
        bound = verdict(instance.problem, best, instance.solved).certificate.efficiency_bound
        if bound < least_bound(instance):
            yield f"the design is not optimal: its efficiency bound is {bound:.6f}"


def audit_designs(results: CaseResults, margin: float, place: Place) -> Iterator[str]:
    """None may beat the best design by more than the `margin` with which that was chosen."""
    instance = results.case.instance
    for name, design in results.designs.items():
        assert results.best is not None
        where, trace = f"{place.designs}: {place.case}, {name}", results.records[name].get("trace")
        if cause := _flaw(instance, design):
            yield f"{where}: {cause}"
            continue
        value = instance.value(design) - VALUE_ROUNDING
        if value > instance.value(results.best) + margin:
            yield f"{where}: it beats the design that is stored as the best"
        elif trace is not None and trace[-1][1] < value:
            yield f"{where}: its progress never reaches its design"


def audit_rows(
    results: CaseResults,
    rows: Iterable[Row],
    columns: Iterable[str],
    arms: Mapping[str, Arm],
    place: Place,
) -> Iterator[str]:
    """Score a case again, and compare these numeric columns of its rows in runs.csv."""
    case = results.case
    flawed = {name for name, design in results.designs.items() if _flaw(case.instance, design)}
    valid = {name: record for name, record in results.records.items() if name not in flawed}
    scored = {row["algorithm"]: row for row in score_case(replace(results, records=valid))}
    for row in rows:
        name = row["algorithm"]
        where, found = f"runs.csv: {place.case}, {name}", scored.get(name, {})
        if (row["status"] in get_args(Status)) != (name in results.designs):
            yield f"{where}: the status {row['status']} does not fit {place.designs}"
        for column in "status", "claim":
            recorded = results.records[name].get(column, "")
            if row.get(column, "") != recorded:
                yield f"{where}: {column} is {row[column]}, but {recorded or None} was recorded"
        numbers = {column: found.get(column, math.nan) for column in columns}
        if name in arms:
            numbers["seed"] = run_seed(case.seed, case.replicate, name, arms[name])
        yield from differences(where, row, numbers)


def _flaw(instance: Instance, design: Design) -> str:
    try:
        if not (cause := instance.flaw(design)):
            instance.value(design)
    except (InputError, SingularError) as error:
        return str(error)
    return cause
