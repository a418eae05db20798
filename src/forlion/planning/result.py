"""One immutable result for every way of getting or checking a design."""

import html
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from forlion import FORMAT_VERSION
from forlion.algorithms.harness.base import Status
from forlion.model.problem import Problem
from forlion.optimality.certificate import Certificate, certify
from forlion.optimality.design import Design
from forlion.optimality.information import factorise

if TYPE_CHECKING:
    import pandas as pd

    from forlion.planning.robustness import Spread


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
        from forlion.display.plots import plot_design  # matplotlib is slow to import

        return plot_design(self.problem, self.design, self.certificate)

    def summary(self) -> str:
        """How good the design is, in plain sentences, one a line."""
        from forlion.display.sentences import summary

        return summary(self)

    def __repr__(self) -> str:
        return f"{self.to_frame().to_string(index=False)}\n\n{self.summary()}"

    def _repr_html_(self) -> str:
        text = html.escape(self.summary()).replace("\n", "<br>")
        return f"{self.design._repr_html_()}<p>{text}</p>"
