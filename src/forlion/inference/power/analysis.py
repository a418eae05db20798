"""Standard errors, power and the runs needed, for one design.

A test of quantities at a distance g from their null values, whose covariance per run is C, has the
noncentrality N g' C^- g at N runs. The runs needed are found by bisection on N.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import qr

from forlion.algorithms.harness.runner import Monitor
from forlion.criteria.information import is_singular
from forlion.errors import InputError
from forlion.exact.starts.rounding import apportion
from forlion.inference.mixed.information import jackknife_error
from forlion.inference.power import wald
from forlion.inference.power.hypotheses import Hypothesis, Quantities, hypotheses
from forlion.inference.power.precision import Precision, mixed_model, precision_of
from forlion.inference.power.result import InformationMethod, Row
from forlion.inference.power.simulation import Simulation, Trial, simulate
from forlion.inference.power.strata import GroupedRuns
from forlion.inference.simulation.engine import MAX_EXPERIMENTS, Effort, require_whole
from forlion.inference.simulation.experiments import (
    MAX_MEASUREMENTS,
    Experiment,
    IndependentRuns,
    MixedRuns,
)
from forlion.model.blocks import is_additive
from forlion.model.interface import Index
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.tolerances import TINY


@dataclass(frozen=True)
class Question:
    """The options of `forlion.power`, validated."""

    runs: int | None = None
    alpha: float = 0.05
    target: float = 0.8
    joint: Sequence[Sequence[str]] = ()
    null: Mapping[str, float] = field(default_factory=dict)
    margin: Mapping[str, float] = field(default_factory=dict)
    simulate: int = 0
    seed: int = 0
    jobs: int | None = None

    def __post_init__(self) -> None:
        if not 1e-15 <= self.alpha < 1:
            raise InputError("--alpha must lie between 0 and 1, as in 0.05")
        if not self.alpha < self.target < 1:
            raise InputError("--target is a power: above alpha and below 1, as in 0.8")
        limits = {
            "runs": (1, wald.MAX_RUNS),
            "simulate": (0, MAX_EXPERIMENTS),
            "seed": (0, 2**63),
            "jobs": (1, 1024),
        }
        for key, (least, most) in limits.items():
            require_whole(key, getattr(self, key), least, most)


class Analysis:
    """A design's tests, at the problem's `parameters`."""

    def __init__(self, problem: Problem, design: Design, question: Question) -> None:
        self.stated_groups = problem.groups
        given = _with_own_groups(problem.with_parameters({}), design)
        self.problem, self.design, self.question = given.feasible(), design, question
        self.has_prior, self.model = problem.prior is not None, self.problem.parametric
        self.runs = question.runs or (None if design.runs is None else int(design.runs.sum()))
        self.quantities = Quantities(self.problem)
        self.hypotheses = hypotheses(self.problem, self.quantities, question.joint)
        self.null = self.quantities.with_effects(
            self.quantities.by_name(question.null, "--null", 0.0)
        )
        if self.problem.targets:
            self.problem.targets.derivatives(self.model.theta[None])  # names one that has none
        values, slopes = (part[0] for part in self.quantities.evaluate(self.model.theta[None]))
        # The design may not depend on a parameter, but its power does.
        self.truth = np.where(slopes[np.isnan(given.parametric.theta)].any(axis=0), np.nan, values)
        self.precision = precision_of(self.problem, design, slopes, question.seed)
        if not self.precision.estimable[: len(self.quantities.names)].any():
            raise InputError("the design is singular, and estimates no parameter or target")
        fewest = self._fewest_runs()
        self.least = fewest + self.precision.uses_t
        if self.runs is not None and self.runs < fewest:
            raise InputError(
                f"{self.runs} runs are too few to estimate the model; give at least {fewest}"
            )
        if given.groups and (self.runs or 0) % given.groups.step:
            raise InputError(
                f"--runs must fill whole groups, so be a multiple of {given.groups.step}"
            )

    def _fewest_runs(self) -> int:
        """The fewest runs that can estimate the model.

        A run gives q numbers, and each fixed group spends one of them on its own effect.
        """
        rank, q, groups = self.precision.rank, self.model.terms.q, self.problem.groups
        if groups and groups.fixed:
            effects = groups.step * groups.count // groups.runs
            return groups.step * math.ceil(rank / max(groups.step * q - effects, 1))
        return math.ceil(rank / q)

    def row(self, test: Hypothesis, precision: Precision | None = None) -> Row:
        precision, runs, columns = precision or self.precision, self.runs, test.columns
        value = self.truth[columns[0]] if len(columns) == 1 else math.nan
        row = Row(test.name, test.kind, bool(precision.estimable[columns].all()), _or_none(value))
        if not row.estimable:
            return row
        gaps, root = (self.truth - self.null)[columns], precision.covariance_root[:, columns]
        noncentrality, df = wald.statistic(np.nan_to_num(gaps), root)
        row = row._replace(df=df)

        def power(runs: int) -> float:
            error_df = precision.error_df(runs, columns)
            return wald.power_of(runs * float(noncentrality), self.question.alpha, df, error_df)

        if runs is not None:
            error = math.hypot(*root[:, 0]) / math.sqrt(runs) if len(columns) == 1 else None
            row = row._replace(
                error_df=_or_none(precision.error_df(runs, columns)), standard_error=error
            )
        if np.isnan(gaps).any():
            return row
        needed = self._least_runs(lambda runs: power(runs) >= self.question.target)
        testable = runs is not None and row.error_df != 0
        return row._replace(power=power(runs) if runs and testable else None, runs_needed=needed)

    def information(self) -> InformationMethod | None:
        """How the information was computed, where groups keep it from being a closed form."""
        groups, mixed = self.problem.groups, self.precision.mixed
        if not groups or groups.ratio == 0 or is_additive(self.model):
            return None
        if mixed is None:
            return InformationMethod("fixed_effects_at_zero" if groups.fixed else "first_order")
        if not (replicates := self.precision.without_each_batch()):
            return InformationMethod("enumeration", mixed.variance_estimated)
        columns = self.precision.estimable
        sizes = np.array(
            [np.linalg.norm(one.covariance_root[:, columns], axis=0) for one in replicates]
        )
        powers = [
            [self.row(test, one).power or 0 for test in self.hypotheses] for one in replicates
        ]
        return InformationMethod(
            "monte_carlo",
            mixed.variance_estimated,
            float(jackknife_error(np.log(np.maximum(sizes, TINY))).max()),
            float(jackknife_error(np.array(powers)).max()),
        )

    def _least_runs(self, suffices: Callable[[int], bool]) -> int | None:
        if (groups := self.problem.groups) is None:
            return wald.least_runs(suffices, self.least)
        # A variance between groups cannot be estimated from one of them.
        least = max(self.least, 2 * min(groups.sizes) if self.precision.mixed else 0)
        return wald.least_runs(suffices, least, groups.step)

    def runs_for_margins(self) -> dict[str, int | None]:
        margins = self.quantities.by_name(self.question.margin, "--margin", math.inf)
        if (margins <= 0).any():
            raise InputError("--margin: the half-width of an interval must be above 0")

        def needed(j: int) -> int | None:
            size = math.hypot(*self.precision.covariance_root[:, j])

            def suffices(runs: int) -> bool:
                error_df = self.precision.error_df(runs, [j])
                return (
                    error_df > 0
                    and size * math.sqrt(wald.critical(self.question.alpha, 1, error_df) / runs)
                    <= margins[j]
                )

            return self._least_runs(suffices) if self.precision.estimable[j] else None

        return {name: needed(self.quantities.names.index(name)) for name in self.question.margin}

    def whole_runs(self) -> Index:
        design = self.design
        if self.runs is None:
            raise InputError("a simulation needs whole runs: give --runs N, or a run sheet")
        if design.runs is not None and self.runs % design.runs.sum() == 0:
            return design.runs * (self.runs // design.runs.sum())
        if self.problem.groups and design.runs is not None:
            raise InputError(
                "a simulation in groups needs --runs to be a multiple of the sheet's "
                f"{design.runs.sum()}"
            )
        if self.runs < len(design):
            raise InputError(f"a simulation needs a run at each of the {len(design)} settings")
        return apportion(design.allocation, self.runs)

    def simulation(self, rows: list[Row], monitor: Monitor) -> Simulation:
        question, experiment = self.question, self.experiment()
        kept = [
            (test, row)
            for test, row in zip(self.hypotheses, rows)
            if row.estimable and row.error_df != 0 and not test.is_repeat
        ]
        if not kept:
            raise InputError("a simulation needs degrees of freedom for the error; give more runs")
        limits = [
            wald.critical(question.alpha, row.df or 1, row.error_df or math.inf) for _, row in kept
        ]
        trial = Trial(
            experiment, self.quantities, [test for test, _ in kept], limits, self.truth, self.null
        )
        return simulate(trial, Effort(question.simulate, question.seed, question.jobs), monitor)

    def experiment(self, firth: bool = False) -> Experiment:
        """The design's simulated experiments. Raises an error that says why there can be none."""
        if reason := self.why_not_simulated:
            raise InputError(f"no experiment can be simulated: {reason}")
        groups, precision, model, runs = (
            self.problem.groups,
            self.precision,
            self.model,
            self.whole_runs(),
        )
        if np.isnan(self.truth).any():
            raise InputError("a simulation needs a value for every parameter, under `parameters`")
        counted = model.family.categorical or model.family.name == "poisson"
        if not counted and runs.sum() <= precision.rank:
            raise InputError("a simulation needs more runs than parameters, to estimate the error")
        linear = is_additive(model) and model.terms.linear
        if not groups or (groups.ratio == 0 and not linear):
            return IndependentRuns(model, self.design.settings, runs, self._free(), firth)
        if firth:
            raise InputError("Firth's estimate is not simulated in groups; use --estimator ml")
        assert self.design.runs is not None
        if runs.sum() > MAX_MEASUREMENTS:
            raise InputError(f"a simulation in groups takes at most {MAX_MEASUREMENTS:,} runs")
        copies = int(runs.sum() // self.design.runs.sum())
        if linear:
            assert precision.strata is not None
            return GroupedRuns(model.theta, precision.whitener, precision.strata, copies)
        mixed = mixed_model(self.problem, self.design, precision.whitener)
        if precision.mixed is None:  # an additive effect, whose first-order information is exact
            return MixedRuns(mixed, copies, np.eye(precision.rank), max(groups.sizes) > 1)
        return MixedRuns(mixed, copies, precision.mixed.root, precision.mixed.variance_estimated)

    @property
    def why_not_simulated(self) -> str:
        """Why this model and design cannot be simulated, with the fix; empty if they can."""
        groups, model = self.problem.groups, self.model
        if self.only_locally_estimable:
            return (
                "this design is singular and its target is nonlinear, so no experiment could be "
                "fitted; add a few runs at other settings"
            )
        if groups and groups.fixed and not (is_additive(model) and model.terms.linear):
            return (
                "fixed groups are simulated only for a normal linear model; give a number as "
                "groups.variance_ratio"
            )
        if reason := self.precision.why_approximate:
            return (
                f"the mixed model cannot be fitted, because {reason}; give a smaller "
                "groups.variance_ratio, or a link without a boundary"
            )
        return ""

    @property
    def only_locally_estimable(self) -> bool:
        """Whether the design is singular, and estimates a nonlinear quantity only at this theta."""
        estimable = self.precision.estimable[: len(self.quantities.names)]
        linear_throughout = self.model.terms.linear and self.quantities.linear[estimable].all()
        return not linear_throughout and is_singular(self.model.roots(self.design.settings))

    def _free(self) -> np.ndarray:
        """Choose a largest set of parameters that the design can estimate, by pivoted QR."""
        rows = self.model.roots(self.design.settings).reshape(-1, self.problem.p)
        order = qr(rows / np.maximum(np.abs(rows).max(axis=0), TINY), mode="r", pivoting=True)[1]
        return np.isin(np.arange(self.problem.p), order[: self.precision.rank])


def _with_own_groups(problem: Problem, design: Design) -> Problem:
    """The problem with the sizes that the design's groups have."""
    if problem.groups is None:
        return problem
    if design.groups is None or design.runs is None:
        raise InputError(
            "the problem has groups, so the design needs runs and a column `group`; name another "
            "column with --group"
        )
    sizes = tuple(np.bincount(design.groups, design.runs).astype(int).tolist())
    return replace(problem, groups=replace(problem.groups, sizes=sizes))


def _or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
