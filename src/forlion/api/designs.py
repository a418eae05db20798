"""Make a problem, solve it, and check a design."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from forlion.algorithms.harness.registry import DEFAULT
from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError
from forlion.exact.request import Request
from forlion.io.problems.load import build_problem
from forlion.io.tables.designs import read_design
from forlion.model.problem import Problem
from forlion.model.wrappers import unwrapped
from forlion.objective.design import Design
from forlion.planning import check as checking
from forlion.planning import solve as solving
from forlion.planning.certified import certified
from forlion.planning.method import Method
from forlion.planning.result import Result

if TYPE_CHECKING:
    import pandas as pd

_PROVABLE = 3e-7  # a tolerance that leaves room to prove 0.999999


def make_problem(**keys: Any) -> Problem:
    """A problem from the keys of a problem file: factors, model, parameters and so on.

    Where the file names a table, a DataFrame serves too.
    """
    return build_problem(keys)


def solve(
    problem: Problem,
    algorithm: str = DEFAULT,
    *,
    seed: int = 0,
    runs: int | None = None,
    max_settings: int | None = None,
    existing: Any = None,
    time_limit: float | None = None,
    prove: bool = False,
    max_replicates: int | None = None,
    **options: Any,
) -> Result:
    """Find an optimal design, with a certificate of its efficiency.

    `runs` asks for a run sheet, as a budget or groups do. `max_settings` limits the
    distinct settings, and `max_replicates` the runs at each. `existing` (a design, a DataFrame or
    a path) holds runs already made, which the new are to complete. `time_limit` is in seconds.
    `prove` asks for a proof of the bound. Other keywords go to the algorithm.
    """
    request = Request(runs, max_settings, max_replicates)
    monitor = Monitor(time_limit)
    return solve_monitored(
        problem, algorithm, options, seed, monitor, request, existing=existing, prove=prove
    )


def solve_monitored(
    problem: Problem,
    algorithm: str,
    options: Mapping[str, Any],
    seed: int,
    monitor: Monitor,
    request: Request,
    *,
    existing: Any = None,
    prove: bool = False,
) -> Result:
    if existing is not None:
        problem, existing = _with_design(problem, existing)
        try:
            problem.region.require_inside(existing.settings)
        except InputError as error:
            note = f"An existing run still counts, though {str(error).rpartition(':')[0]}."
            problem = replace(problem, notes=(*problem.notes, note))
    if prove and algorithm == DEFAULT:
        options = {"tolerance": _PROVABLE} | dict(options)

    def solved(problem: Problem) -> Result:
        return solving.solve(problem, Method(algorithm, options, seed), monitor, request, existing)

    return certified(problem, solved, monitor, request, prove)


def check(
    problem: Problem, design: Any, *, time_limit: float | None = None, prove: bool = False
) -> Result:
    """A given design's true efficiency and certificate. It may be a DataFrame or a path too."""
    return check_monitored(problem, design, Monitor(time_limit), prove)


def check_monitored(problem: Problem, design: Any, monitor: Monitor, prove: bool = False) -> Result:
    problem, design = _with_design(problem, design)
    checked = partial(checking.check, design=design, monitor=monitor)
    return certified(problem, checked, monitor, prove=prove)


def check_criteria(
    problem: Problem, design: Any, *, time_limit: float | None = None
) -> "pd.DataFrame":
    """One design under D, A, E, I and G: its `criterion_value`, `efficiency` and bound in each."""
    import pandas as pd

    return pd.DataFrame(criteria_rows(problem, design, Monitor(time_limit))).set_index("criterion")


def criteria_rows(
    problem: Problem, design: Any, monitor: Monitor, prove: bool = False
) -> list[dict[str, Any]]:
    """The design under each criterion, or a note on why it has no value there."""
    problem, design = _with_design(problem, design)
    checked = partial(checking.check, design=design, monitor=monitor, spread=False)
    keys = ("criterion_value", "efficiency", "efficiency_bound", "bound_method", "status")
    rows = []
    for name, other in checking.under_each_criterion(problem).items():
        try:
            found = certified(other, checked, monitor, prove=prove).to_dict()
            rows.append({"criterion": name} | {key: found[key] for key in keys})
        except InputError as error:
            rows.append({"criterion": name, "note": str(error)})
    return rows


def _with_design(problem: Problem, source: Any) -> tuple[Problem, Design]:
    if isinstance(source, Design):
        if source.region is problem.region:
            return problem, source
        source = source.to_frame()  # its factors or levels may be in another order
    design, notes = read_design(
        source, problem.region, unwrapped(problem.model), bool(problem.groups)
    )
    return replace(problem, notes=problem.notes + notes) if notes else problem, design


def efficiency_by_settings(
    problem: Problem, *, seed: int = 0, time_limit: float | None = None
) -> "pd.DataFrame":
    """The `efficiency` of the best design found for each most number of `settings`."""
    import pandas as pd

    curve = solving.efficiency_by_settings(problem, seed, Monitor(time_limit))
    return pd.DataFrame({"settings": list(curve), "efficiency": list(curve.values())})
