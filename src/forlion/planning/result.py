"""One immutable result for every way of getting or checking a design."""

import html
import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.model.problem import Problem
from forlion.model.region import describe
from forlion.optimality.certificate import Certificate, certify
from forlion.optimality.design import Design
from forlion.optimality.information import factorise

if TYPE_CHECKING:
    import pandas as pd

    from forlion.planning.robustness import Spread

FORMAT_VERSION = 1

_ADVICE = {
    "converged": "",
    "stalled": "The search stalled short of its tolerance; centre the factors, or raise it.",
    "iteration_limit": "The search ended at its iteration limit; max_iterations raises it.",
    "time_limit": "The search was stopped early, so this is the best design so far.",
}


@dataclass(frozen=True)
class Cost:
    """What a run sheet costs, and a bound that holds against every plan within the budget."""

    spent: float
    total: float
    efficiency_bound: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A design, and how good it is.

    `log_det` is for one run; with existing runs, it is that of the old and the new together.
    `efficiency` is against the approximate optimum, where one was computed beside the design.
    """

    problem: Problem
    design: Design
    status: Status
    log_det: float
    trace_inverse: float
    certificate: Certificate
    efficiency: float | None = None
    cost: Cost | None = None
    integration_error: float | None = None  # the standard error of `log_det` under a prior
    spread: "Spread | None" = None
    notes: tuple[str, ...] = ()

    @classmethod
    def score(cls, problem: Problem, design: Design, status: Status, **more: Any) -> "Result":
        information = factorise(problem.model.roots(design.settings), design.allocation)
        with np.errstate(over="ignore"):
            trace = float((information.whitener**2).sum())
        certificate = certify(problem, design)
        return cls(problem, design.tidy(), status, information.log_det, trace, certificate, **more)

    def to_frame(self) -> "pd.DataFrame":
        return self.design.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        design, certificate = self.design, self.certificate
        out = {
            "format_version": FORMAT_VERSION,
            "points": design.points,
            "allocation": design.allocation.tolist(),
            "runs": None if design.runs is None else design.runs.tolist(),
            "log_det": self.log_det,
            "trace_inverse": self.trace_inverse if self.problem.criterion == "A" else None,
            "max_sensitivity": certificate.max_sensitivity,
            "max_sensitivity_at": certificate.setting,
            "efficiency_bound": certificate.efficiency_bound,
            "bound_method": certificate.method,
            "efficiency": self.efficiency,
            "status": self.status,
            "cost": self.cost and self.cost.spent,
            "budget_efficiency_bound": self.cost and self.cost.efficiency_bound,
            "integration_error": self.integration_error,
            "efficiency_spread": self.spread and asdict(self.spread),
            "notes": list(self.notes),
        }
        return {key: value for key, value in out.items() if value is not None}

    def plot(self) -> Any:
        """Draw the allocations and the sensitivity. Returns an array of matplotlib axes."""
        from forlion.planning.plots import plot_design  # matplotlib is slow to import

        return plot_design(self.problem, self.design, self.certificate)

    def summary(self) -> str:
        """How good the design is, in plain sentences, one a line."""
        certificate, kind = (
            self.certificate,
            f"{'EW ' * bool(self.problem.prior)}{self.problem.criterion}",
        )
        bound = percent(certificate.efficiency_bound, down=True)
        size = f"{len(self.design)} setting{'s' * (len(self.design) > 1)}"
        if self.design.runs is not None:
            size = f"{self.design.runs.sum()} runs at {size}"
        basis = {
            "exhaustive": f"at least {bound}, by a check of every setting",
            "edges": f"at least {bound}, by a search of every edge, where the peak must lie",
            "search": f"estimated to be at least {bound}, by a search that could miss a peak",
        }[certificate.method]
        if self.efficiency is None:
            lines = [f"With {size}, this design's {kind}-efficiency is {basis}."]
        else:
            lines = [
                f"With {size}, this design is {percent(self.efficiency)} {kind}-efficient against "
                "the approximate optimum.",
                f"From the design alone, its efficiency is {basis}.",
            ]
        value = f"log det {self.log_det:.7f}"
        if self.integration_error is not None:
            value += f" (integration error {self.integration_error:.1g})"
        if self.problem.criterion == "A":
            value += f", trace of the inverse {self.trace_inverse:.8g}"
        lines.append(
            f"For one run: {value}; max sensitivity {certificate.max_sensitivity:.7g} against a "
            f"limit of {certificate.limit:.7g}."
        )
        if certificate.efficiency_bound < 0.9999:
            lines.append(f"The setting most worth adding is {describe(certificate.setting)}.")
        if cost := self.cost:
            lines.append(
                f"It costs {cost.spent:.10g} of {cost.total:.10g}, and is at least "
                f"{percent(cost.efficiency_bound, down=True)} as efficient as any plan "
                "within the budget."
            )
        if spread := self.spread:
            lines.append(
                f"Against the own optimum of each of {spread.draws} draws from the prior: least "
                f"{spread.least:.1%}, quartiles {spread.lower_quartile:.1%}, "
                f"{spread.median:.1%} and "
                f"{spread.upper_quartile:.1%}, mean {spread.mean:.1%}."
            )
        return "\n".join(line for line in [*lines, _ADVICE[self.status], *self.notes] if line)

    def __repr__(self) -> str:
        return f"{self.to_frame().to_string(index=False)}\n\n{self.summary()}"

    def _repr_html_(self) -> str:
        text = html.escape(self.summary()).replace("\n", "<br>")
        return f"{self.design._repr_html_()}<p>{text}</p>"


def percent(share: float, down: bool = False) -> str:
    """With more digits near 100%. A bound is rounded `down`, so that it stays true."""
    digits = 4 if share > 0.9995 else 2
    value = math.floor(share * 10 ** (digits + 2)) / 10**digits if down else 100 * share
    return f"{value:.{digits}f}%"
