"""Check a design that the user gives."""

from functools import partial
from typing import TYPE_CHECKING, Any

from forlion.algorithms.harness.runner import Monitor
from forlion.api.given import with_design
from forlion.api.result import Result, as_result, with_separation_warning
from forlion.errors import InputError
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.planning import check as checking
from forlion.planning.certified import certified

if TYPE_CHECKING:
    import pandas as pd


def check(
    problem: Problem,
    design: Any,
    *,
    time_limit: float | None = None,
    prove: bool = False,
    group: str = "",
    diagnostics: bool = False,
) -> Result:
    """Compute the efficiency of a given design against the optimal approximate design.

    The D-efficiency is (det F / det F*)^(1/p), where F and F* are the Fisher information per run
    of the design and of the optimum, and p is the number of parameters. Under every criterion,
    an efficiency of 0.5 means that the design needs twice the runs of the optimum.

    Parameters
    ----------
    problem : Problem
        The region, the model and the criterion.
    design : Design, DataFrame or path
        A table has one column for each factor, and weights in ``allocation`` or counts in
        ``runs``. With neither, each row is one run.
    time_limit : float, optional
        Seconds allowed for the search for the optimum.
    prove : bool, default False
        Whether to prove the bound by interval arithmetic.
    group : str, optional
        The table's column of blocks or whole plots, unless it has a usual name such as ``Block``.
        If the problem has no `groups`, they are taken as fixed blocks.
    diagnostics : bool, default False
        Whether `Result.diagnostics` is computed now, and shown with the result.

    Returns
    -------
    Result
        The design with its `efficiency` and `certificate`. With a prior, `spread` summarises
        its efficiency against the locally optimal designs at draws from the prior.

    Raises
    ------
    InputError
        If the table cannot be read, or the design cannot estimate what the problem asks for.
    SearchError
        If the search for the optimum fails.

    Examples
    --------
    For a straight line, a centre point lowers the D-efficiency to sqrt(2/3).

    >>> import pandas as pd
    >>> line = forlion.make_problem(
    ...     factors={"x": {"range": [-1, 1]}}, model={"family": "normal", "formula": "~ x"}
    ... )
    >>> round(forlion.check(line, pd.DataFrame({"x": [-1, 0, 1]})).efficiency, 4)
    0.8165
    """
    result = check_monitored(*with_design(problem, design, group), Monitor(time_limit), prove)
    return result.with_diagnostics() if diagnostics else result


def check_monitored(
    problem: Problem, design: Design, monitor: Monitor, prove: bool = False
) -> Result:
    """As `check`, with a monitor that can show progress or stop the search."""
    checked = partial(checking.check, design=design, monitor=monitor)
    return with_separation_warning(as_result(certified(problem, checked, monitor, prove=prove)))


def check_criteria(
    problem: Problem, design: Any, *, time_limit: float | None = None
) -> "pd.DataFrame":
    """Compute a design's value and efficiency under each of the criteria D, A, E, I and G.

    Each efficiency is against that criterion's own optimal design, as in `check`. `Problem`
    defines the criteria.

    Parameters
    ----------
    problem : Problem
        The region and the model.
    design : Design, DataFrame or path
        As in `check`.
    time_limit : float, optional
        Seconds allowed for the five searches together.

    Returns
    -------
    pandas.DataFrame
        One row for each criterion, with `criterion_value`, `efficiency`, `efficiency_bound`,
        `bound_method` and `status`. Where the design has no value, a `note` says why.

    Raises
    ------
    InputError
        If the design cannot be read.

    Examples
    --------
    >>> import pandas as pd
    >>> line = forlion.make_problem(
    ...     factors={"x": {"levels": [-1, 0, 1]}}, model={"family": "normal", "formula": "~ x"}
    ... )
    >>> table = forlion.check_criteria(line, pd.DataFrame({"x": [-1, 0, 1]}))
    >>> table["efficiency"].round(2).to_dict()
    {'D': 0.82, 'A': 0.8, 'E': 0.67, 'I': 0.83, 'G': 0.8}
    """
    import pandas as pd

    return pd.DataFrame(
        criteria_rows(*with_design(problem, design), Monitor(time_limit))
    ).set_index("criterion")


def criteria_rows(
    problem: Problem, design: Design, monitor: Monitor, prove: bool = False
) -> list[dict[str, Any]]:
    """Check the design under each criterion. Where it has no value, the row has a note."""
    checked = partial(checking.check, design=design, monitor=monitor, spread=False)
    keys = ("criterion_value", "efficiency", "efficiency_bound", "bound_method", "status")
    rows = []
    for name, other in checking.under_each_criterion(problem).items():
        try:
            found = as_result(certified(other, checked, monitor, prove=prove)).to_dict()
            rows.append({"criterion": name} | {key: found[key] for key in keys})
        except InputError as error:
            rows.append({"criterion": name, "note": str(error)})
    return rows
