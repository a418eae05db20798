"""A design's criterion value and efficiency, in plain sentences."""

import math
from collections.abc import Mapping
from typing import Any

from forlion.criteria import criterion_named
from forlion.errors import listing
from forlion.model.region.region import describe
from forlion.planning.scored import CANNOT_BE_FITTED, ScoredDesign

_ROBUST_LABELS = {
    "ew": "EW ",
    "bayesian": "Bayesian ",
    "minimax": "minimax ",
    "maximin": "maximin ",
}
_OVER_THE_PRIOR = {
    "bayesian": "{}, as a mean over the prior,",
    "minimax": "{}, at its worst over the prior,",
    "maximin": "least efficiency against each parameter vector's own optimum",
}
_ADVICE = {
    "converged": "",
    "stalled": "The search stalled short of its tolerance; centre the factors, or raise it.",
    "iteration_limit": "The search reached its limit on rounds (max_iterations), or on settings.",
    "time_limit": "The search was stopped early, so this is the best design so far.",
}


def summary(result: ScoredDesign) -> str:
    """How good the design is, in plain sentences, one a line."""
    certificate, problem = result.certificate, result.problem
    robust = _ROBUST_LABELS[problem.robust] if problem.prior else ""
    kind = f"{robust}{problem.criterion}"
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
    groups = result.design.groups
    if groups is not None:
        count = len(set(groups.tolist()))
        size = f"{size.partition(' at ')[0]} in {count} group{'s' * (count > 1)}"
        lines = [
            f"With {size}, this design's {kind}-efficiency is {basis}.",
            "That bound rests on the optimum for independent runs, which groups may be unable to "
            "reach: the best design in such groups can be much nearer to this one.",
        ]
    elif result.efficiency is None:
        lines = [f"With {size}, this design's {kind}-efficiency is {basis}."]
    else:
        cap = result.max_replicates
        alone = result.verdict is None or result.verdict.dual.worst_case is None
        lines = [
            f"With {size}, this design is {percent(result.efficiency)} {kind}-efficient against "
            f"the approximate optimum{f' with at most {cap} at a setting' if cap else ''}.",
            f"{'From the design alone' if alone and not cap else 'Whatever that search missed'}, "
            f"its efficiency is {basis}.",
        ]
    peak = f"; max sensitivity {certificate.max_sensitivity:.7g}"
    peak += f" against a limit of {certificate.limit:.7g}"
    lines.append(f"For one run: {_values(result)}{peak * (groups is None)}.")
    if targets := result.targets:
        lines.append(f"At the given parameters, {describe(targets)}.")
    if worst := result.worst_parameters:
        lines.append(f"The worst parameters found are {describe(worst)}.")
    if not result.can_be_fitted:
        lines.insert(0, CANNOT_BE_FITTED)
    if certificate.efficiency_bound < 0.9999 and groups is None:
        lines.append(f"The setting most worth adding is {describe(certificate.setting)}.")
    if paid := result.cost or result.time:
        spent = " and ".join(
            f"{verb} {own.spent:.10g} of {own.total:.10g}"
            for verb, own in (("costs", result.cost), ("takes", result.time))
            if own
        )
        lines.append(
            f"It {spent}, and is at least {percent(paid.efficiency_bound, down=True)} as efficient "
            f"as any plan within the budget{'s' * (len(problem.budgets) > 1)}."
        )
        if any(budget.varies for budget in problem.budgets):
            lines.append("That is what was sought. The figures for one run leave its cost out.")
    if spread := result.spread:
        lines.append(
            f"Against the own optimum of each of {spread.draws} draws from the prior: least "
            f"{spread.least:.1%}, quartiles {spread.lower_quartile:.1%}, "
            f"{spread.median:.1%} and "
            f"{spread.upper_quartile:.1%}, mean {spread.mean:.1%}."
        )
    return "\n".join(line for line in [*lines, _ADVICE[result.status], *result.notes] if line)


def _values(result: ScoredDesign) -> str:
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
    bound += {"search": " (estimated)", "intervals": " (proved)"}.get(row["bound_method"], "")
    return [*cells, f"{row['criterion_value']:.7g}", percent(row["efficiency"]), bound]


def percent(share: float, down: bool = False) -> str:
    """With more digits near 100%. A bound is rounded `down`, so that it stays true."""
    digits = 4 if share > 0.9995 else 2
    value = math.floor(share * 10 ** (digits + 2)) / 10**digits if down else 100 * share
    return f"{value:.{digits}f}%"
