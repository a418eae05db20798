"""What `solve` and `check` compute: a design with its criterion value, certificate and notes."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from forlion.algorithms.harness.base import Status
from forlion.certificate.bound import Certificate, Verdict, nominal
from forlion.certificate.integration import Integral, integral
from forlion.criteria.information import factorise
from forlion.errors import SingularError
from forlion.model.estimands.dose import Dose
from forlion.model.problem import Problem
from forlion.model.wrappers import AugmentedModel
from forlion.objective.design import Design
from forlion.objective.groups import as_scored
from forlion.planning.optimum import Optimum, verdict_through_optimum

if TYPE_CHECKING:
    from forlion.planning.robustness import Spread

CANNOT_BE_FITTED = (
    "The design is singular: it estimates what was asked, but not every parameter, so the model "
    "cannot be fitted or checked from it alone."
)
_UNFINISHED_WORST_CASE_NOTE = (
    "The search for the worst parameters ended early, so the figures may be too high."
)


@dataclass(frozen=True)
class Cost:
    """What an exact design costs, and its least efficiency against any design within the budget."""

    spent: float
    total: float
    efficiency_bound: float


class BudgetRelaxation(NamedTuple):
    """An approximate problem whose optimum no exact design within the budget can beat.

    `sheet` is the exact design, with weights in proportion to the cost of the runs at each point.
    Those runs use this `share` of what the relaxed problem may spend. Only a proof needs these.
    """

    problem: Problem
    optimum: Design
    sheet: Design
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class ScoredDesign:
    """The figures of a `forlion.Result`, whose docstring describes each."""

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
    # Internal, like `verdict`: the inputs of `certified`, `proving` and `final_check`.
    optimum: Optimum | None = None
    integral: Integral | None = None
    relaxation: BudgetRelaxation | None = None
    is_given: bool = False  # whether the design is the user's, and not one that was searched for

    @classmethod
    def against(
        cls, optimum: Optimum, problem: Problem, design: Design, status: Status, **more: Any
    ) -> Self:
        """Score `design`, given the approximate `optimum`. `more` holds any other fields.

        If the design is that optimum itself, its certificate is not computed again.
        """
        found, integrated = optimum.verdict, optimum.integral
        if design is not optimum.design:
            found = verdict_through_optimum(problem, design, optimum.design)
            integrated = integral(as_scored(problem, design), found)
        return cls._from_verdict(
            problem, design, status, found, integrated, more | {"optimum": optimum}
        )

    @classmethod
    def _from_verdict(
        cls,
        problem: Problem,
        design: Design,
        status: Status,
        found: Verdict,
        integrated: Integral,
        more: dict[str, Any],
    ) -> Self:
        """Assemble the record. Its `criterion_value` is `integrated.value`."""
        shown, scored = design.tidy(), as_scored(problem, design)
        log_det, trace = _nominal_figures(problem, scored, found)
        notes = (
            *more.pop("notes", ()),
            *_extrapolation_notes(problem),
            *_negligible_weight_notes(scored, found),
        )
        figures = {"integration_error": integrated.error, "criterion_value": integrated.value}
        more = figures | {"verdict": found, "integral": integrated} | more
        more["notes"] = notes + (_UNFINISHED_WORST_CASE_NOTE,) * found.dual.timed_out
        return cls(problem, shown, status, log_det, trace, found.certificate, **more)

    @property
    def integrals(self) -> list[Integral]:
        """The integrals of the design and of the optimum, since an efficiency depends on both."""
        return [*filter(None, [self.integral, self.optimum and self.optimum.integral])]

    @property
    def relative_error(self) -> float:
        """The share of an efficiency by which independent rules of integration differ."""
        return max((found.relative_error for found in self.integrals), default=0.0)

    @property
    def all_runs(self) -> Design:
        """The design together with any existing runs, whose groups come after the new ones."""
        design, model = self.design, self.problem.model
        if not isinstance(model, AugmentedModel) or design.runs is None:
            return design
        factors, groups = design.settings.shape[1], design.groups
        if groups is not None:
            groups = np.r_[groups, groups.max() + 1 + model.old[:, factors].astype(np.intp)]
        x, runs = np.r_[design.settings, model.old[:, :factors]], np.r_[design.runs, model.old_runs]
        return Design.exact(design.region, x, np.rint(runs).astype(np.intp), groups).tidy()

    @property
    def carried(self) -> dict[str, list[Any]]:
        """A candidate table's other columns, such as an ID, with a cell for each setting."""
        table = self.problem.candidates
        return table.at(self.design.settings) if table else {}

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


def _nominal_figures(
    problem: Problem, design: Design, found: Verdict
) -> tuple[float | None, float | None]:
    """log det F and trace F^-1 of the `nominal` problem, or None if F is singular."""
    local = nominal(problem)
    with suppress(SingularError), np.errstate(over="ignore"):
        if found.own and local is problem:
            return found.own.log_det.item(), float((found.own.whitener**2).sum())
        if not found.objective.is_singular(design.settings, design.allocation):
            information = factorise(local.model.roots(design.settings), design.allocation)
            return information.log_det, float((information.whitener**2).sum())
    return None, None


def _negligible_weight_notes(design: Design, found: Verdict) -> list[str]:
    """A note on the efficiency that is lost by dropping weights too small to be run."""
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


def _extrapolation_notes(problem: Problem) -> list[str]:
    """A note on each target dose, such as an ED50, that lies outside its factor's range."""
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
