"""One immutable result for every way of getting or checking a design."""

import html
import math
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from forlion import FORMAT_VERSION
from forlion.algorithms.harness.base import Status
from forlion.certificate.bound import Certificate, Verdict, nominal
from forlion.certificate.integration import Integral, integral
from forlion.criteria.information import factorise
from forlion.errors import SingularError
from forlion.model.estimands.dose import Dose
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.groups import as_scored, with_groups
from forlion.planning.optimum import Optimum, verdict

if TYPE_CHECKING:
    import pandas as pd

    from forlion.planning.robustness import Spread

CANNOT_BE_FITTED = (
    "The design is singular: it estimates what was asked, but not every parameter, so the model "
    "cannot be fitted or checked from it alone."
)
_CUT_SHORT = "The search for the worst parameters ended early, so the figures may be too high."


@dataclass(frozen=True)
class Cost:
    """What a run sheet costs, and a bound that holds against every plan within the budget."""

    spent: float
    total: float
    efficiency_bound: float


class BudgetRelaxation(NamedTuple):
    """An approximate problem whose optimum no plan within the budget can beat.

    As a design of that problem, the run `sheet` spends this `share` of the budget on runs.
    """

    problem: Problem
    optimum: Design
    sheet: Design
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A design with its criterion value and its efficiency, from `solve` or `check`.

    It prints as a table and a summary. F is the Fisher information per run, of the new and any
    existing runs together. An attribute that does not apply is None.

    Attributes
    ----------
    problem : Problem
        The problem that the design was scored on.
    design : Design
        The support points and weights, and the runs of an exact design.
    status : {"converged", "stalled", "iteration_limit", "time_limit"}
        Why the search ended. From `check`, this is the search for the optimum.
    criterion_value : float
        The value of the criterion, as `Problem` defines it.
    log_det, trace_inverse : float or None
        The values of log det F and trace F^-1, or None if F is singular. For a Bayesian, minimax
        or maximin design they are at the nominal parameter values.
    certificate : Certificate
        The lower bound on the efficiency.
    efficiency : float or None
        The efficiency against the approximate optimum: from `check`, for an exact design, and
        with `max_settings`.
    cost, time : Cost or None
        With a budget: the amount `spent`, the `total`, and an `efficiency_bound` against every
        design within the budget.
    integration_error : float or None
        The estimated error of `criterion_value`, where it is an integral.
    spread : Spread or None
        From `check` with a prior: the least, the quartiles and the mean of the efficiencies
        against the locally optimal designs at draws from the prior.
    max_replicates : int or None
        The cap on the runs at one point, if the efficiency and its bound allow for it.
    can_be_fitted : bool
        False for a singular design, which estimates its targets but not every parameter.
    notes : tuple of str
        Remarks and warnings, such as which levels were left out.
    verdict, optimum, integral, relaxation : object
        Internal. What the final check and the proof work from.

    Examples
    --------
    >>> quadratic = forlion.make_problem(
    ...     factors={"x": {"range": [-1, 1], "step": 0.5}},
    ...     model={"family": "normal", "formula": "~ x + I(x^2)"},
    ... )
    >>> result = forlion.solve(quadratic, runs=6)
    >>> result.design.points, result.design.runs.tolist()
    ([{'x': -1.0}, {'x': 0.0}, {'x': 1.0}], [2, 2, 2])
    >>> result.status, round(result.efficiency, 4)
    ('converged', 1.0)
    """

    problem: Problem
    design: Design
    status: Status
    log_det: float | None
    trace_inverse: float | None
    certificate: Certificate
    efficiency: float | None = None
    cost: Cost | None = None
    integration_error: float | None = None  # of `criterion_value`, if an integral is approximated
    spread: "Spread | None" = None
    notes: tuple[str, ...] = ()
    criterion_value: float | None = None
    verdict: Verdict | None = None
    time: Cost | None = None  # as `cost`, for a time budget
    max_replicates: int | None = None  # a cap that the efficiency and its bound respect
    can_be_fitted: bool = True  # false for a singular design, which estimates only its targets
    # What the checks and the proof go by.
    optimum: Optimum | None = None
    integral: Integral | None = None
    relaxation: BudgetRelaxation | None = None

    @classmethod
    def score(
        cls,
        problem: Problem,
        design: Design,
        status: Status,
        best: Design | None = None,
        **more: Any,
    ) -> "Result":
        """Any design with its value and certificate. `best` is the optimum, if it is at hand."""
        problem = problem.fresh() if design.groups is None else with_groups(problem.fresh())
        found = verdict(problem, design, None if problem.groups else best)
        means = integral(as_scored(problem, design), found)
        problem.cache.clear()
        return cls._of(problem, design, status, found, means, more)

    @classmethod
    def beside(
        cls, optimum: Optimum, problem: Problem, design: Design, status: Status, **more: Any
    ) -> "Result":
        """`optimum` is the approximate design that was found: this one, or its measure."""
        found, means = optimum.verdict, optimum.integral
        if design is not optimum.design:
            found = verdict(problem, design, optimum.design)
            means = integral(as_scored(problem, design), found)
        return cls._of(problem, design, status, found, means, more | {"optimum": optimum})

    @classmethod
    def _of(
        cls,
        problem: Problem,
        design: Design,
        status: Status,
        found: Verdict,
        means: Integral,
        more: dict[str, Any],
    ) -> "Result":
        shown, scored = design.tidy(), as_scored(problem, design)
        log_det, trace = _nominal_figures(problem, scored, found)
        notes = (
            *more.pop("notes", ()),
            *_extrapolations(problem),
            *_negligible_weights(scored, found),
        )
        figures = {"integration_error": means.error, "criterion_value": means.value}
        more = figures | {"verdict": found, "integral": means} | more
        more["notes"] = notes + (_CUT_SHORT,) * found.dual.timed_out
        return cls(problem, shown, status, log_det, trace, found.certificate, **more)

    @property
    def integrals(self) -> list[Integral]:
        """The design's and the optimum's, since an efficiency rests on both."""
        return [*filter(None, [self.integral, self.optimum and self.optimum.integral])]

    @property
    def relative_error(self) -> float:
        """The share of an efficiency by which independent rules of integration differ."""
        return max((found.relative_error for found in self.integrals), default=0.0)

    @property
    def criterion(self) -> str:
        """The criterion's letter: D, A, E, I or G."""
        return self.problem.criterion

    @property
    def worst_parameters(self) -> dict[str, float] | None:
        """For minimax and maximin, the parameter values at which the design does worst."""
        if self.verdict is None or not self.problem.is_worst_case:
            return None
        objective, design = self.verdict.objective, as_scored(self.problem, self.design)
        model = objective.problem.model
        values = objective.scenario_values(model.roots(design.settings), design.allocation)
        worst = objective.problem.parametric.vectors[values.argmin()]
        return dict(zip(model.parameter_names, worst.tolist()))

    @property
    def targets(self) -> dict[str, float] | None:
        """The targets' values at the nominal parameters, or None unless one is nonlinear."""
        targets = self.problem.targets
        if targets is None or targets.linear:
            return None
        values = targets.evaluate(self.problem.parametric.theta[None])[0][0].tolist()
        return {name: v for name, v in zip(targets.names, values) if math.isfinite(v)}

    def to_frame(self) -> "pd.DataFrame":
        """Return the design as a DataFrame, as `Design.to_frame` does."""
        return self.design.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``--json`` prints, which docs/commands.md describes."""
        design, certificate, paid = self.design, self.certificate, self.cost or self.time
        alone = design.groups is None  # runs in groups have no sensitivity
        out = {
            "format_version": FORMAT_VERSION,
            "points": design.points,
            "allocation": design.allocation.tolist(),
            "runs": None if design.runs is None else design.runs.tolist(),
            "group": None if design.groups is None else (design.groups + 1).tolist(),
            "criterion": self.criterion,
            "criterion_value": self.criterion_value,
            "robust": self.problem.robust if self.problem.prior else None,
            "targets": self.targets,
            "worst_parameters": self.worst_parameters,
            "log_det": self.log_det,
            "trace_inverse": self.trace_inverse if self.criterion == "A" else None,
            "max_sensitivity": certificate.max_sensitivity if alone else None,
            "max_sensitivity_at": certificate.setting if alone else None,
            "efficiency_bound": certificate.efficiency_bound,
            "bound_method": certificate.method,
            "proved": certificate.proved,
            "efficiency": self.efficiency,
            "status": self.status,
            "cost": self.cost and self.cost.spent,
            "time": self.time and self.time.spent,
            "budget_efficiency_bound": paid and paid.efficiency_bound,
            "integration_error": self.integration_error,
            "efficiency_spread": self.spread and asdict(self.spread),
            "can_be_fitted": self.can_be_fitted,
            "notes": [CANNOT_BE_FITTED] * (not self.can_be_fitted) + list(self.notes),
        }
        return {key: value for key, value in out.items() if value is not None or key == "log_det"}

    def plot(self) -> Any:
        """Draw the weights and the sensitivity function, and return the matplotlib axes."""
        from forlion.display.plots import plot_design  # matplotlib is slow to import

        return plot_design(self)

    def summary(self) -> str:
        """Describe the design's value and efficiency in plain sentences, one a line."""
        from forlion.display.sentences import summary

        return summary(self)

    def around_table(self) -> tuple[str, str]:
        """The part of the summary that must be read before the design, and the rest."""
        first, _, rest = (text := self.summary()).partition("\n")
        return ("", text) if self.can_be_fitted else (first, rest)

    def __repr__(self) -> str:
        before, after = self.around_table()
        return "\n\n".join(filter(None, [before, self.to_frame().to_string(index=False), after]))

    def _repr_html_(self) -> str:
        before, after = (
            text and "<p>" + html.escape(text).replace("\n", "<br>") + "</p>"
            for text in self.around_table()
        )
        return before + self.design._repr_html_() + after


def _nominal_figures(
    problem: Problem, design: Design, found: Verdict
) -> tuple[float | None, float | None]:
    """log det F and the trace of its inverse, unless F is singular."""
    local = nominal(problem)
    with suppress(SingularError), np.errstate(over="ignore"):
        if found.own and local is problem:
            return found.own.log_det.item(), float((found.own.whitener**2).sum())
        if not found.objective.is_singular(design.settings, design.allocation):
            information = factorise(local.model.roots(design.settings), design.allocation)
            return information.log_det, float((information.whitener**2).sum())
    return None, None


def _negligible_weights(design: Design, found: Verdict) -> list[str]:
    """What it costs to drop the allocations that nobody could run."""
    if design.runs is not None or not (small := design.negligible).any():
        return []
    rest = design.allocation[~small] / design.allocation[~small].sum()
    loss = -math.expm1(found.objective.log_value(design.settings[~small], rest) - found.log_value)
    several = bool(small.sum() > 1)
    what = f"{small.sum()} settings have" if several else "1 setting has"
    cost = "all" if loss == 1 else f"{100 * max(loss, 0):.1g}%" if loss < 0.01 else f"{loss:.0%}"
    return [
        f"{what} an allocation of {design.allocation[small].max():.1g}{' or less' * several}. "
        f"Dropping {'them' if several else 'it'} costs {cost} of the efficiency."
    ]


def _extrapolations(problem: Problem) -> list[str]:
    notes = []
    for target in problem.targets.members if problem.targets else ():
        if isinstance(target, Dose):
            with np.errstate(all="ignore"):
                value = target(problem.parametric.theta[None])[0][0]
            if value < target.extent[0] or value > target.extent[1]:
                notes.append(
                    f"{target.name} is at {target.factor} = {value:.6g}, outside its range, so its "
                    "estimate is an extrapolation that rests on the model."
                )
    return notes
