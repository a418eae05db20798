"""How many runs a design needs."""

from collections.abc import Mapping, Sequence
from typing import Any

from forlion.algorithms.harness.runner import Monitor
from forlion.api.designs import _with_design
from forlion.inference.power.analysis import Question
from forlion.inference.power.report import analyse
from forlion.inference.power.result import Power
from forlion.model.expressions.formulas.terms import split_outside
from forlion.model.problem import Problem


def power(
    problem: Problem,
    design: Any,
    *,
    runs: int | None = None,
    alpha: float = 0.05,
    target: float = 0.8,
    test: str | Sequence[str] | Sequence[Sequence[str]] = (),
    null: Mapping[str, float] | None = None,
    margin: Mapping[str, float] | None = None,
    simulate: int = 0,
    seed: int = 0,
    jobs: int | None = None,
) -> Power:
    """The standard error, power and runs needed of each parameter, term and target.

    `design` is a design, a DataFrame or a path; `runs` scales it. `target` is the power wanted.
    `test` lists names to test jointly, or several such lists. `null` gives values to test against
    in place of 0, and `margin` half-widths of intervals to find the runs for. `simulate` draws and
    refits so many experiments, in `jobs` processes.
    """
    question = Question(
        runs, alpha, target, joint_tests(test), null or {}, margin or {}, simulate, seed, jobs
    )
    return power_monitored(problem, design, question, Monitor())


def joint_tests(test: Any) -> list[list[str]]:
    if isinstance(test, str):
        return [[name for name in split_outside(test, ",") if name]]
    if test and all(isinstance(name, str) and len(split_outside(name, ",")) == 1 for name in test):
        return [list(test)]
    return [joint_tests(names)[0] if isinstance(names, str) else list(names) for names in test]


def power_monitored(problem: Problem, design: Any, question: Question, monitor: Monitor) -> Power:
    return analyse(*_with_design(problem, design), question, monitor)
