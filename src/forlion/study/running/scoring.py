"""Score every algorithm's design the same way, outside its clock."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

from forlion.algorithms.harness.runner import Run
from forlion.certificate.bound import log_det
from forlion.errors import InputError, SearchError, SingularError
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import as_scored
from forlion.planning.optimum import is_allowed, optimum, verdict_through_optimum
from forlion.study.instance import Instance, value_of
from forlion.study.running.case import CaseResults, as_record, from_record

TARGET = 0.999  # the true efficiency that `seconds_to_target` and the performance profiles mean
# The columns that say when a run first held a design of each true efficiency.
MILESTONES = {"seconds_to_target": TARGET, "seconds_to_90": 0.9, "seconds_to_99": 0.99}
_ALL_MILESTONES = MILESTONES | {"seconds_to_99_9999": 0.999999}
OPTIMUM_TOLERANCE = 1e-6  # in log efficiency: what the solver's optimum may fall short by
_PRINTED_ROUNDING = 2e-5  # in log efficiency: what the rounding of a value on record can explain
_REPORTED = ("seed", "status", "seconds", "rounds", "claim", "version")  # by the run itself
_MESSAGE_LENGTH = 500
_TIME_STEP = 0.03  # times to an efficiency are resolved to this share, to score fewer designs
_FEW_DESIGNS = 30  # so few are all scored: a command's need not improve with time

Trace = list[tuple[float, float]]  # seconds, and the log value of the criterion


def score_case(results: CaseResults) -> list[dict[str, Any]]:
    """A row of runs.csv for each algorithm. A run with no design has no scores."""
    scores, rows = _scores(results) if results.designs else {}, []
    for name, record in results.records.items():
        key = {"replicate": results.case.replicate, "algorithm": name}
        kept = {k: record[k] for k in _REPORTED if k in record}
        message = " ".join(record.get("message", "").split())[:_MESSAGE_LENGTH]
        rows.append(key | kept | {"message": message} | scores.get(name, {}))
    return rows


def _scores(results: CaseResults) -> dict[str, dict[str, float]]:
    instance, best = results.case.instance, results.best
    assert best is not None
    problem, optimal = instance.problem, instance.solved or best
    values = {name: instance.value(design) for name, design in results.designs.items()}
    top, gap = instance.value(best), _gap_to_record(instance, best, results.best_known)
    return {
        name: {
            "settings": len(design),
            "log_det": _log_det(problem, design),
            "criterion_value": instance.criterion_value(design),
            "relative_efficiency": math.exp(values[name] - values.get(results.baseline, math.nan)),
            "efficiency": math.exp(min(values[name] - top, 0.0)) * math.exp(-gap),
            "efficiency_bound": verdict_through_optimum(
                problem, design, optimal
            ).certificate.efficiency_bound,
            **milestones(results.records[name].get("trace", []), top + gap, _ALL_MILESTONES),
        }
        for name, design in results.designs.items()
    }


def _gap_to_record(instance: Instance, best: Design, known: float | None) -> float:
    """No certificate can show an exact design to be the best, so a better one on record counts."""
    if instance.runs is None or known is None:
        return 0.0
    gap = -log_efficiency(instance.problem, instance.criterion_value(best), known)
    return gap if gap > _PRINTED_ROUNDING else 0.0


def best_design(instance: Instance, designs: Iterable[Design], margin: float) -> Design:
    """What efficiencies are against: the optimum, unless a design beats it by `margin`.

    The optimal exact design is unknown, so there it is the best of `designs`.
    """
    best = max(designs, key=instance.value)
    if not instance.runs:
        with contextlib.suppress(InputError, SearchError):
            optimal = instance.solved or optimum(instance.problem).design
            best = best if instance.value(best) > instance.value(optimal) + margin else optimal
    # Without the solver's dual, so that it scores as it will once it is read back.
    return from_record(instance.problem.region, as_record(best))


def is_log_valued(problem: Problem) -> bool:
    """Whether its `criterion_value` is a log det, and not a variance, eigenvalue or efficiency."""
    return problem.criterion == "D" and (problem.robust != "maximin" or problem.prior is None)


def log_efficiency(problem: Problem, value: float, against: float) -> float:
    """From two values of the criterion, as `criterion_value` gives them."""
    if is_log_valued(problem):
        return (value - against) / len(problem.targets or problem.model.parameter_names)
    maximin = problem.robust == "maximin" and problem.prior is not None
    return math.log(value / against) * (1 if maximin or problem.criterion == "E" else -1)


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
