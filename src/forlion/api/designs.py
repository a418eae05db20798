"""Make a problem, solve it, and check a design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from forlion import FORMAT_VERSION
from forlion.algorithms.harness.registry import DEFAULT
from forlion.algorithms.harness.runner import Monitor
from forlion.api.result import Result, as_result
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
from forlion.planning.method import AlgorithmChoice
from forlion.planning.scored import ScoredDesign

if TYPE_CHECKING:
    import pandas as pd

_PROOF_TOLERANCE = 3e-7  # the solver's, tight enough to prove an efficiency of 0.999999
# The default of a required key, so that omitting it gives the same error as in a problem file.
_REQUIRED: Any = ...


def make_problem(
    *,
    factors: Mapping[str, Any] = _REQUIRED,
    model: Mapping[str, Any] = _REQUIRED,
    parameters: Mapping[str, float] | None = None,
    constants: Mapping[str, float] | None = None,
    bounds: Mapping[str, Any] | None = None,
    criterion: str = "D",
    targets: Any = None,
    predict_over: Mapping[str, Any] | None = None,
    prior: Mapping[str, Any] | None = None,
    robust: str | None = None,
    prior_points: int | None = None,
    allowed: Any = None,
    disallowed: Any = None,
    candidates: Any = None,
    constraints: str | Sequence[str] | None = None,
    quotas: Sequence[Mapping[str, Any]] | None = None,
    budget: Mapping[str, Any] | None = None,
    time_budget: Mapping[str, Any] | None = None,
    groups: Mapping[str, Any] | None = None,
    name: str | None = None,
    format_version: int = FORMAT_VERSION,
    benchmark: Mapping[str, Any] | None = None,
    **unknown: Any,
) -> Problem:
    """Make a design problem from the keys of a problem file.

    Wherever a file would name a table, a DataFrame serves too. docs/problems.md describes
    the keys in full.

    Parameters
    ----------
    factors : dict
        Required. For each factor, ``{"range": [low, high]}`` or ``{"levels": [...]}``. Exact
        designs also use a range's ``"step"``, and ``"hard_to_change"``.
    model : dict
        Required. The ``"family"``, optionally its ``"link"``, and one of ``"predictor"``,
        ``"predictors"`` (multinomial), ``"mean"`` or an R-style ``"formula"``.
    parameters : dict, optional
        The nominal value of each parameter that the design depends on.
    constants : dict, optional
        Known numbers that expressions may use. They are not estimated.
    bounds : dict, optional
        ``[low, high]`` for parameters. Fits keep within them, and priors are truncated to them.
    criterion : {"D", "A", "E", "I", "G", "Ds", "c", "L"}, default "D"
        The optimality criterion. Ds is D with `targets`; c and L are A with `targets`.
    targets : list or dict, optional
        The parameters, or functions of them, to be estimated. The default is all parameters.
    predict_over : dict, optional
        The factors' ranges or levels over which I averages, and G maximises, the variance of
        the predicted mean. The default is the design region.
    prior : dict, optional
        Independent marginals, a multivariate ``"normal"``, a ``"sample"`` of parameter vectors,
        or a ``"bootstrap"`` of pilot data.
    robust : {"ew", "bayesian", "minimax", "maximin"}, optional
        How the prior is used: the criterion of the expected information (the default), the
        expected criterion, its worst value, or the least efficiency.
    prior_points : int, optional
        The number of parameter vectors that stand for a prior distribution.
    allowed : list of dict, DataFrame or path, optional
        The permitted combinations of levels.
    disallowed : list of dict, DataFrame or path, optional
        Combinations of levels that are ruled out. A factor that a row omits may take any value.
    candidates : list of dict, DataFrame or path, optional
        A candidate set, whose rows are the whole design region.
    constraints : list of str, optional
        Inequalities and linear equalities in the factors, such as ``"x + z <= 1"``. They may
        be joined by ``and``, ``or`` and ``not``, and may hold ``min`` and ``max``.
    quotas : list of dict, optional
        Limits on the runs or the weight at given levels, such as
        ``{"where": {"site": "A"}, "max_share": 0.3}``.
    budget, time_budget : dict, optional
        The ``"total"``, the cost ``"per_run"`` and the cost ``"per_setting"`` (support point).
    groups : dict, optional
        Blocks or whole plots: their ``"count"``, ``"size"`` and ``"variance_ratio"``.
    name : str, optional
        A title for reports.
    format_version : int, default 1
        The version of the problem file format.
    benchmark : dict, optional
        Read only by the benchmark suite.
    **unknown
        Any other keyword is an error, whose message names the nearest valid key.

    Returns
    -------
    Problem
        Ready for `solve`, `check`, `fit` or `power`.

    Raises
    ------
    InputError
        If a key is unknown, missing or invalid.

    Examples
    --------
    >>> problem = forlion.make_problem(
    ...     factors={"dose": {"range": [0, 10]}, "sex": {"levels": ["f", "m"]}},
    ...     model={"family": "binomial", "link": "probit", "formula": "~ dose + sex"},
    ...     parameters={"Intercept": -3, "dose": 0.8, "sex[T.m]": 0.5},
    ... )
    >>> problem.p, problem.criterion
    (3, 'D')
    """
    keys = dict(locals())  # the arguments, since no other local name exists yet
    del keys["unknown"]
    return build_problem({key: v for key, v in keys.items() if v is not _REQUIRED} | unknown)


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
    return solve_monitored(problem, method, monitor, request, existing=existing, prove=prove)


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


def check(
    problem: Problem, design: Any, *, time_limit: float | None = None, prove: bool = False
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
    return check_monitored(problem, design, Monitor(time_limit), prove)


def check_monitored(problem: Problem, design: Any, monitor: Monitor, prove: bool = False) -> Result:
    """As `check`, with a monitor that can show progress or stop the search."""
    problem, design = with_design(problem, design)
    checked = partial(checking.check, design=design, monitor=monitor)
    return as_result(certified(problem, checked, monitor, prove=prove))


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

    return pd.DataFrame(criteria_rows(problem, design, Monitor(time_limit))).set_index("criterion")


def criteria_rows(
    problem: Problem, design: Any, monitor: Monitor, prove: bool = False
) -> list[dict[str, Any]]:
    """Check the design under each criterion. Where it has no value, the row has a note."""
    problem, design = with_design(problem, design)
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


def with_design(problem: Problem, source: Any) -> tuple[Problem, Design]:
    """Read a design for a problem, and add the notes on how it was read to that problem."""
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
