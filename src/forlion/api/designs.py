"""Find an optimal design."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from forlion.algorithms.harness.registry import DEFAULT
from forlion.algorithms.harness.runner import Monitor
from forlion.api.given import with_design
from forlion.api.result import Result, as_result, with_separation_warning
from forlion.errors import InputError
from forlion.exact.request import Request
from forlion.model.problem import Problem
from forlion.planning import solve as solving
from forlion.planning.certified import certified
from forlion.planning.method import AlgorithmChoice
from forlion.planning.scored import ScoredDesign

if TYPE_CHECKING:
    import pandas as pd

_PROOF_TOLERANCE = 3e-7  # the solver's, tight enough to prove an efficiency of 0.999999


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
    """Find an optimal design, with a lower bound on its efficiency.

    A design puts weights w_i (its `allocation`) on support points x_i (its `settings`). With
    F(x) the Fisher information of one run at x, its information is F = sum_i w_i F(x_i). This
    function optimises the problem's criterion of F, by default log det F, over points and weights.
    The equivalence theorem [1]_ gives the bound: see `Certificate`.

    The design is approximate, unless `runs`, a budget or groups ask for an exact design (a run
    sheet). That is found by an exchange search, and compared with the approximate optimum.

    Parameters
    ----------
    problem : Problem
        The region, the model and the criterion.
    algorithm : str, default "forlion-newton"
        The algorithm for the approximate design. "forlion" is that of [2]_, and the command
        ``forlion algorithms`` lists them all.
    seed : int, default 0
        Fixes every random choice.
    runs : int, optional
        The number of runs of an exact design.
    max_settings : int, optional
        The greatest number of support points.
    existing : Design, DataFrame or path, optional
        Runs already made, which the new runs augment. The result's figures are for all together.
    time_limit : float, optional
        Seconds after which the search ends with the best design so far.
    prove : bool, default False
        Whether to prove the bound by interval arithmetic.
    max_replicates : int, optional
        The greatest number of runs at one support point.
    **options
        The algorithm's own options, such as ``tolerance``.

    Returns
    -------
    Result
        The design, its criterion value and its certificate.

    Raises
    ------
    InputError
        If an argument is invalid, or no design can estimate the model within the given limits.
    SearchError
        If the search fails, or its result does not pass the final check.

    References
    ----------
    .. [1] Kiefer, J. and Wolfowitz, J. (1960). The equivalence of two extremum problems.
       Canadian Journal of Mathematics 12, 363-366.
    .. [2] Huang, Y., Li, K., Mandal, A. and Yang, J. (2024). ForLion: a new algorithm for
       D-optimal designs under general parametric statistical models with mixed factors.
       Statistics and Computing 34, 157.

    Examples
    --------
    The locally D-optimal design for a logistic model has equal weights at logits of +-1.543.

    >>> problem = forlion.make_problem(
    ...     factors={"x": {"range": [-5, 5]}},
    ...     model={"family": "binomial", "predictor": "a + b*x"},
    ...     parameters={"a": 0, "b": 1},
    ... )
    >>> result = forlion.solve(problem)
    >>> result.to_frame().round(2)
          x  allocation
    0 -1.54         0.5
    1  1.54         0.5
    >>> result.certificate.efficiency_bound > 0.9999
    True
    """
    request = Request(runs, max_settings, max_replicates)
    monitor = Monitor(time_limit)
    method = AlgorithmChoice(algorithm, options, seed)
    result = solve_monitored(problem, method, monitor, request, existing=existing, prove=prove)
    return with_separation_warning(result)


def solve_monitored(
    problem: Problem,
    method: AlgorithmChoice,
    monitor: Monitor,
    request: Request,
    *,
    existing: Any = None,
    prove: bool = False,
) -> Result:
    """As `solve`, with a monitor that the caller can use to show progress or to stop the search."""
    if existing is not None:
        problem, existing = with_design(problem, existing)
        try:
            problem.region.require_inside(existing.settings)
        except InputError as error:
            note = f"An existing run still counts, though {str(error).rpartition(':')[0]}."
            problem = replace(problem, notes=(*problem.notes, note))
    if prove and method.algorithm == DEFAULT:
        method = method._replace(options={"tolerance": _PROOF_TOLERANCE} | dict(method.options))

    def solved(problem: Problem) -> ScoredDesign:
        return solving.solve(problem, method, monitor, request, existing)

    return as_result(certified(problem, solved, monitor, request, prove))


def efficiency_by_settings(
    problem: Problem, *, seed: int = 0, time_limit: float | None = None
) -> "pd.DataFrame":
    """Compute the efficiency that can be reached with at most m support points, for each m.

    The number m runs from the fewest points that estimate the model to the size of the optimal
    approximate design. Each smaller design is found by a local search, so a better one may exist.

    Parameters
    ----------
    problem : Problem
        The region, the model and the criterion.
    seed : int, default 0
        Fixes every random choice.
    time_limit : float, optional
        Seconds after which the remaining, smaller values of m are left out.

    Returns
    -------
    pandas.DataFrame
        The columns `settings` (m) and `efficiency`, against the unrestricted optimum.

    Raises
    ------
    InputError
        If the problem has groups, or no design can estimate its model.

    Examples
    --------
    Three corners of a 2 x 2 factorial have a D-efficiency of (16/27)^(1/3) for main effects.

    >>> problem = forlion.make_problem(
    ...     factors={"a": {"levels": [-1, 1]}, "b": {"levels": [-1, 1]}},
    ...     model={"family": "normal", "formula": "~ a + b"},
    ... )
    >>> forlion.efficiency_by_settings(problem).round(2)
       settings  efficiency
    0         3        0.84
    1         4        1.00
    """
    import pandas as pd

    curve = solving.efficiency_by_settings(problem, seed, Monitor(time_limit))
    return pd.DataFrame({"settings": list(curve), "efficiency": list(curve.values())})
