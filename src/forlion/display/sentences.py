"""How good a design is, in plain words."""

import math
from collections.abc import Mapping
from typing import Any

from forlion.errors import listing
from forlion.model.region.region import describe
from forlion.optimality.criteria import criterion_named
from forlion.planning.result import Result

_WAYS = {"ew": "EW ", "bayesian": "Bayesian ", "minimax": "minimax ", "maximin": "maximin "}
_OVER_THE_PRIOR = {
    "bayesian": "{}, as a mean over the prior,",
    "minimax": "{}, at its worst over the prior,",
    "maximin": "least efficiency against each parameter vector's own optimum",
}
_ADVICE = {
    "converged": "",
    "stalled": "The search stalled short of its tolerance; centre the factors, or raise it.",
    "iteration_limit": "The search ended at its iteration limit; max_iterations raises it.",
    "time_limit": "The search was stopped early, so this is the best design so far.",
}


def summary(result: Result) -> str:
    """How good the design is, in plain sentences, one a line."""
    certificate, problem = result.certificate, result.problem
    way = _WAYS[problem.robust] if problem.prior else ""
    kind = f"{way}{problem.criterion}"
    bound = percent(certificate.efficiency_bound, down=True)
    size = f"{len(result.design)} setting{'s' * (len(result.design) > 1)}"
    if result.design.runs is not None:
        size = f"{result.design.runs.sum()} runs at {size}"
    basis = {
        "exhaustive": f"at least {bound}, by a check of every setting",
        "edges": f"at least {bound}, by a search of every edge, where the peak must lie",
        "intervals": f"proved to be at least {bound}, by interval arithmetic",
        "search": f"estimated to be at least {bound}, by a search that could miss a peak",
    }[certificate.method]
    if result.efficiency is None:
        lines = [f"With {size}, this design's {kind}-efficiency is {basis}."]
    else:
        alone = result.verdict is None or result.verdict.dual.adversary is None
        lines = [
            f"With {size}, this design is {percent(result.efficiency)} {kind}-efficient against "
            "the approximate optimum.",
            f"{'From the design alone' if alone else 'Whatever that search missed'}, its "
            f"efficiency is {basis}.",
        ]
    lines.append(
        f"For one run: {_values(result)}; max sensitivity {certificate.max_sensitivity:.7g} "
        f"against a limit of {certificate.limit:.7g}."
    )
    if targets := result.targets:
        lines.append(f"At the given parameters, {describe(targets)}.")
    if worst := result.worst_parameters:
        lines.append(f"The worst parameters found are {describe(worst)}.")
    if result.log_det is None:
        lines.append(
            "The design is singular: it estimates what was asked, but not every parameter, so the "
            "model cannot be fitted or checked from it alone."
        )
    if certificate.efficiency_bound < 0.9999:
        lines.append(f"The setting most worth adding is {describe(certificate.setting)}.")
    if cost := result.cost:
        lines.append(
            f"It costs {cost.spent:.10g} of {cost.total:.10g}, and is at least "
            f"{percent(cost.efficiency_bound, down=True)} as efficient as any plan "
            "within the budget."
        )
    if spread := result.spread:
        lines.append(
            f"Against the own optimum of each of {spread.draws} draws from the prior: least "
            f"{spread.least:.1%}, quartiles {spread.lower_quartile:.1%}, "
            f"{spread.median:.1%} and "
            f"{spread.upper_quartile:.1%}, mean {spread.mean:.1%}."
        )
    return "\n".join(line for line in [*lines, _ADVICE[result.status], *result.notes] if line)


def _values(result: Result) -> str:
    problem, value = result.problem, result.criterion_value
    error = result.integration_error
    uncertain = "" if error is None else f" (integration error {error:.1g})"
    scenarios = problem.prior is not None and problem.robust != "ew"
    if value is None or (problem.criterion == "D" and not (problem.targets or scenarios)):
        return f"log det {result.log_det:z.7f}{uncertain}"
    if problem.criterion == "A" and not (problem.targets or scenarios):
        return f"log det {result.log_det:z.7f}, trace of the inverse {value:.8g}{uncertain}"
    what = criterion_named(problem.criterion).meaning
    if problem.targets:
        one = problem.criterion == "A" and len(problem.targets) == 1
        what = f"{'variance' if one else what} for {listing(problem.targets.names)}"
    if scenarios:
        what = _OVER_THE_PRIOR[problem.robust].format(what)
    return f"{what} {value:.8g}{uncertain}"


def criterion_cells(row: Mapping[str, Any]) -> list[str]:
    """One criterion's row of the table that sets them side by side."""
    cells = [row["criterion"], criterion_named(row["criterion"]).meaning]
    if "note" in row:
        return [*cells, "", "", ""]
    bound = percent(row["efficiency_bound"], down=True)
    bound += " (estimated)" * (row["bound_method"] == "search")
    return [*cells, f"{row['criterion_value']:.7g}", percent(row["efficiency"]), bound]


def percent(share: float, down: bool = False) -> str:
    """With more digits near 100%. A bound is rounded `down`, so that it stays true."""
    digits = 4 if share > 0.9995 else 2
    value = math.floor(share * 10 ** (digits + 2)) / 10**digits if down else 100 * share
    return f"{value:.{digits}f}%"
