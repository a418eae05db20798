"""A design's criterion value and efficiency, in plain sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from forlion.criteria import criterion_named
from forlion.errors import listing
from forlion.model.region.region import describe
from forlion.objective.design import Design
from forlion.planning.scored import CANNOT_BE_FITTED, ScoredDesign

_AS_GOOD_AS_OPTIMAL = 0.9999
_WEAK_BOUND = 0.99  # of the efficiency; a lower bound than this needs a word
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


def summary(result: ScoredDesign, diagnostics: Sequence[str] = ()) -> str:
    """How good the design is, in plain sentences, one a line. The details come last."""
    parts = [verdict_lines(result), *[["Diagnostics:", *diagnostics]] * bool(diagnostics)]
    return "\n\n".join(map("\n".join, [*parts, ["Details:", *detail_lines(result)]]))


def verdict_lines(result: ScoredDesign) -> list[str]:
    """The one figure to act on, what it is compared with, and whatever qualifies it."""
    lines = [CANNOT_BE_FITTED] * (not result.can_be_fitted) + _headline(result)
    if targets := result.targets:
        lines.append(f"At the given parameters, {describe(targets)}.")
    if worst := result.worst_parameters:
        lines.append(f"The worst parameters found are {describe(worst)}.")
    if spread := result.spread:
        lines.append(
            f"If the truth is one of {spread.draws} draws from the prior, its efficiency against "
            f"the best design for that draw has: least {spread.least:.1%}, quartiles "
            f"{spread.lower_quartile:.1%}, {spread.median:.1%} and {spread.upper_quartile:.1%}, "
            f"mean {spread.mean:.1%}."
        )
    return [line for line in [*lines, _ADVICE[result.status], *result.notes] if line]


def _headline(result: ScoredDesign) -> list[str]:
    design, kind, size = result.design, _kind(result), _size(result.design)
    if paid := result.cost or result.time:
        spent = " and ".join(
            f"{verb} {own.spent:.10g} of {own.total:.10g}"
            for verb, own in (("costs", result.cost), ("takes", result.time))
            if own
        )
        return [
            f"With {size}, this design is at least {percent(paid.efficiency_bound, down=True)} as "
            f"{kind}-efficient as any plan within the "
            f"budget{'s' * (len(result.problem.budgets) > 1)}.",
            f"It {spent}.",
        ]
    if design.groups is not None:
        return [
            f"With {size}, this design's {kind}-efficiency is {_bound(result)}.",
            "That is against an ideal, with runs in any shares and the least possible loss to the "
            "groups. The best plan in such groups may be no better than this one.",
        ]
    if result.efficiency is None:
        return [f"With {size}, this design's {kind}-efficiency is {_bound(result)}."]
    cap = f" with at most {result.max_replicates} at a setting" if result.max_replicates else ""
    lines = [
        f"With {size}, this design is {percent(result.efficiency)} {kind}-efficient against the "
        f"approximate optimum{cap}."
    ]
    if result.efficiency < _AS_GOOD_AS_OPTIMAL:
        free = " and includes no fixed runs" * bool(result.problem.include)
        limit = "with so few settings" if design.runs is None else "of whole runs"
        lines.append(
            f"That optimum is an ideal, which splits its runs in any shares{free}."
            + f" Even the best plan {limit} may fall short of it."
            * (design.runs is not None or not result.is_given)
        )
    return lines


def detail_lines(result: ScoredDesign) -> list[str]:
    """The criterion's value, and what the equivalence theorem says."""
    certificate, design, lines = result.certificate, result.design, []
    if design.groups is not None:
        return [f"For one run: {_values(result)}."]
    if any(budget.varies for budget in result.problem.budgets) and not result.is_given:
        lines.append("The figures for one run leave its cost out.")
    lines.append(
        f"For one run: {_values(result)}; max sensitivity {certificate.max_sensitivity:.7g} "
        f"against a limit of {certificate.limit:.7g}."
    )
    if result.efficiency is not None:
        weak = certificate.efficiency_bound < _WEAK_BOUND * result.efficiency
        lines.append(
            f"By the equivalence theorem, the efficiency is {_bound(result)}."
            + " That bound is cautious, so go by the efficiency above." * weak
        )
    # A design that was made to a size has no room for another setting.
    has_room = result.is_given or result.efficiency is None
    if has_room and certificate.efficiency_bound < _AS_GOOD_AS_OPTIMAL:
        lines.append(f"The setting most worth adding is {describe(certificate.setting)}.")
    return lines


def _kind(result: ScoredDesign) -> str:
    problem = result.problem
    return (_ROBUST_LABELS[problem.robust] if problem.prior else "") + problem.criterion


def _size(design: Design) -> str:
    count, what = len(design), "setting"
    if design.groups is not None:
        count, what = len(set(design.groups.tolist())), "group"
    size = f"{count} {what}{'s' * (count > 1)}"
    if design.runs is None:
        return size
    runs = int(design.runs.sum())
    return f"{runs} run{'s' * (runs > 1)} {'at' if design.groups is None else 'in'} {size}"


def _bound(result: ScoredDesign) -> str:
    bound = percent(result.certificate.efficiency_bound, down=True)
    return {
        "exhaustive": f"at least {bound}, by a check of every setting",
        "edges": f"at least {bound}, by a search of every edge, where the peak must lie",
        "intervals": f"proved to be at least {bound}, by interval arithmetic",
        "search": f"estimated to be at least {bound}, by a search that could miss a peak",
    }[result.certificate.method]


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
