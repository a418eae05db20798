"""Score every algorithm's design the same way, outside its clock."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from forlion.algorithms.harness.runner import Run
from forlion.certificate.bound import log_det, log_value
from forlion.errors import InputError, SearchError, SingularError
from forlion.model.problem import Problem
from forlion.model.region.region import Region
from forlion.objective.design import Design
from forlion.objective.groups import as_scored
from forlion.planning.optimum import is_allowed, optimum, verdict
from forlion.study.instance import value_of

TARGET = 0.999  # the true efficiency that `seconds_to_target` and the performance profiles mean
# The columns that say when a run first held a design of each true efficiency.
MILESTONES = {"seconds_to_target": TARGET, "seconds_to_90": 0.9, "seconds_to_99": 0.99}
_BEATEN = 1e-6  # in log efficiency: more than the optimum's own tolerance can explain
_TIME_STEP = 0.03  # times to an efficiency are resolved to this share, to score fewer designs
_FEW_DESIGNS = 30  # so few are all scored: a command's need not improve with time
_ARRAYS = ("settings", "allocation", "runs", "groups")

Trace = list[tuple[float, float]]  # seconds, and the log value of the criterion


def as_record(design: Design) -> dict[str, Any]:
    """For JSON."""
    arrays = {name: getattr(design, name) for name in _ARRAYS}
    return {name: array.tolist() for name, array in arrays.items() if array is not None}


def from_record(region: Region, record: dict[str, Any]) -> Design:
    arrays: dict[str, Any] = {name: np.array(record[name]) for name in _ARRAYS if name in record}
    return Design(region, **arrays)


def score_designs(
    problem: Problem,
    designs: dict[str, Design],
    best: Design,
    baseline: str,
    solved: Design | None = None,
) -> dict[str, dict[str, float]]:
    """The columns of runs.csv that follow from one replicate's designs and its optimum.

    `solved` is the solver's own approximate optimum, where a bound needs it and `best` is not it.
    """
    solved = solved or best
    values = {name: value_of(problem, design, solved) for name, design in designs.items()}
    top = value_of(problem, best, solved)
    return {
        name: {
            "settings": len(design),
            "log_det": _log_det(problem, design),
            "relative_efficiency": math.exp(values[name] - values.get(baseline, math.nan)),
            "efficiency": math.exp(min(values[name] - top, 0.0)),
            "efficiency_bound": verdict(problem, design, solved).certificate.efficiency_bound,
        }
        for name, design in designs.items()
    }


def _log_det(problem: Problem, design: Design) -> float:
    """NaN for a singular design, which can still estimate its targets."""
    with contextlib.suppress(SingularError):
        return log_det(problem, as_scored(problem, design))
    return math.nan


def improvements(problem: Problem, run: Run, solved: Design | None = None) -> Trace:
    """When each new best value of the criterion was reached, by a design that may be run."""
    out, due = Trace(), 0.0
    for seconds, design in [*run.trace[:-1], (run.seconds, run.design)]:
        if seconds < due and design is not run.design and len(run.trace) > _FEW_DESIGNS:
            continue
        due = seconds * (1 + _TIME_STEP)
        with contextlib.suppress(SingularError, InputError, AttributeError):
            value = value_of(problem, held := design.checked(), solved)
            better = not out or value > out[-1][1]
            if better and (design is run.design or is_allowed(problem, held)):
                out.append((seconds, value))
    return out


def milestones(
    trace: Trace, goal: float, columns: Mapping[str, float] = MILESTONES
) -> dict[str, float]:
    """NaN for an efficiency that was never reached. `goal` is the optimum's value."""
    return {
        column: next((t for t, value in trace if value >= goal + math.log(level)), math.nan)
        for column, level in columns.items()
    }


def score_batch(
    nominal: Problem,
    baseline: str,
    draws: list[dict[str, Any]],
    records: dict[str, list[dict[str, Any]]],
) -> dict[str, list[dict[str, Any]]]:
    """Rows for each table of a study's folder, from each algorithm's records of these draws."""
    out: dict[str, list[dict[str, Any]]] = {
        "parameters": [],
        "runs": [],
        "designs": [],
        "optima": [],
    }
    region = nominal.region
    for i, draw in enumerate(draws):
        key, mine = (
            {"replicate": draw["replicate"]},
            {name: dict(r[i]) for name, r in records.items()},
        )
        out["parameters"].append(key | (draw["parameters"] or {}))
        designs = {
            name: from_record(region, record)
            for name, record in mine.items()
            if "allocation" in record
        }
        scores: dict[str, dict[str, float]] = {}
        if designs:
            problem = nominal.with_parameters(draw["parameters"]).feasible()
            best = _best_known(problem, list(designs.values()))
            scores, goal = score_designs(problem, designs, best, baseline), log_value(problem, best)
            out["optima"] += _rows(key, best)
            for name, design in designs.items():
                scores[name] |= milestones(mine[name]["trace"], goal)
                out["designs"] += _rows(key | {"algorithm": name}, design)
        for name, record in mine.items():
            kept = {k: record[k] for k in ("seed", "status", "seconds") if k in record}
            message = " ".join(record.get("message", "").split())[:500]
            out["runs"].append(
                key | {"algorithm": name, "message": message} | kept | scores.get(name, {})
            )
    return out


def _best_known(problem: Problem, designs: list[Design]) -> Design:
    """The optimum, or a competitor's design where that is better by more than its tolerance."""
    leader = max(designs, key=lambda design: log_value(problem, design))
    try:
        best = optimum(problem).design
    except (InputError, SearchError):
        return leader
    return leader if log_value(problem, leader) > log_value(problem, best) + _BEATEN else best


def _rows(key: dict[str, Any], design: Design) -> list[dict[str, Any]]:
    shares = design.allocation.tolist()
    return [key | point | {"allocation": share} for point, share in zip(design.points, shares)]
