"""How good a design is, in plain words."""

import math

from forlion.model.region.region import describe
from forlion.planning.result import Result

_ADVICE = {
    "converged": "",
    "stalled": "The search stalled short of its tolerance; centre the factors, or raise it.",
    "iteration_limit": "The search ended at its iteration limit; max_iterations raises it.",
    "time_limit": "The search was stopped early, so this is the best design so far.",
}


def summary(result: Result) -> str:
    """How good the design is, in plain sentences, one a line."""
    certificate, kind = (
        result.certificate,
        f"{'EW ' * bool(result.problem.prior)}{result.problem.criterion}",
    )
    bound = percent(certificate.efficiency_bound, down=True)
    size = f"{len(result.design)} setting{'s' * (len(result.design) > 1)}"
    if result.design.runs is not None:
        size = f"{result.design.runs.sum()} runs at {size}"
    basis = {
        "exhaustive": f"at least {bound}, by a check of every setting",
        "edges": f"at least {bound}, by a search of every edge, where the peak must lie",
        "search": f"estimated to be at least {bound}, by a search that could miss a peak",
    }[certificate.method]
    if result.efficiency is None:
        lines = [f"With {size}, this design's {kind}-efficiency is {basis}."]
    else:
        lines = [
            f"With {size}, this design is {percent(result.efficiency)} {kind}-efficient against "
            "the approximate optimum.",
            f"From the design alone, its efficiency is {basis}.",
        ]
    value = f"log det {result.log_det:.7f}"
    if result.integration_error is not None:
        value += f" (integration error {result.integration_error:.1g})"
    if result.problem.criterion == "A":
        value += f", trace of the inverse {result.trace_inverse:.8g}"
    lines.append(
        f"For one run: {value}; max sensitivity {certificate.max_sensitivity:.7g} against a "
        f"limit of {certificate.limit:.7g}."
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


def percent(share: float, down: bool = False) -> str:
    """With more digits near 100%. A bound is rounded `down`, so that it stays true."""
    digits = 4 if share > 0.9995 else 2
    value = math.floor(share * 10 ** (digits + 2)) / 10**digits if down else 100 * share
    return f"{value:.{digits}f}%"
