"""The bias, root mean squared error and coverage of each design's estimates, by simulation.

Their Monte Carlo errors are those of Morris, White and Crowther (2019), with the delta method for
the root.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError, listing
from forlion.exact.starts.rounding import apportion
from forlion.inference.fitting.firth import has_firth, is_firth
from forlion.inference.power import wald
from forlion.inference.power.analysis import Analysis, Question
from forlion.inference.power.hypotheses import Quantities
from forlion.inference.power.precision import precision_of
from forlion.inference.simulation import engine
from forlion.inference.simulation.engine import Effort, Share
from forlion.inference.simulation.experiments import Experiment, as_fitted
from forlion.inference.simulation.stages import StagedRuns, stage_design
from forlion.model.interface import Array
from forlion.model.priors.prior import Prior
from forlion.model.problem import Problem
from forlion.objective.design import Design

ALPHA = 0.05  # of the Wald intervals
_NOTABLE_FAILURE_RATE = 0.01  # a larger share of failed fits is worth a warning
_UNSTEADY = 0.25  # a Monte Carlo error of an RMSE, as a share of it, that shows outliers at work
_MOST_ASYMPTOTIC_VECTORS = 200  # of the truth, over which the asymptotic variance is averaged


@dataclass(frozen=True)
class Comparison:
    """What is to be simulated, besides the designs. `truth` holds the true parameter vectors."""

    truth: Prior
    runs: int | None = None
    estimator: str = "ml"
    stages: Sequence[int] = ()


class Arm(NamedTuple):
    """One way to run the experiment."""

    name: str
    runs: int
    experiment: Experiment
    estimable: np.ndarray
    critical: Array  # of each quantity's squared Wald statistic
    asymptotic: Array  # its standard error, or NaN


class Simulation(NamedTuple):
    arms: list[Arm]
    quantities: Quantities
    truth: Prior

    def tally(self, seed: np.random.SeedSequence, size: int) -> Array:
        """Sums for each arm and quantity. All arms share the seed, and so the true vectors.

        They count the fits, the estimates and the intervals that cover. Then come the errors to
        the powers 1, 2 and 4.
        """
        k = len(self.quantities.names)
        sums = np.zeros((len(self.arms), 6, k))
        for own, arm in zip(sums, self.arms):
            rng = np.random.default_rng(seed)
            truths = rng.choice(self.truth.vectors, size, p=self.truth.weights)
            found = arm.experiment(rng, truths)
            if not (fitted := found.fitted).any():
                continue
            values, slopes = self.quantities.at_estimates(found.theta[fitted])
            distinct, which = np.unique(truths[fitted], axis=0, return_inverse=True)
            with np.errstate(all="ignore"):
                errors = (values - self.quantities.at_estimates(distinct)[0][which.ravel()])[:, :k]
                variances = ((found.root[fitted] @ slopes[:, :, :k]) ** 2).sum(axis=1)
                finite = np.isfinite(errors**4 + variances)
                errors = np.where(finite, errors, 0.0)
                covers = finite & (errors**2 <= arm.critical * variances)
            own[0], own[1:] = (
                fitted.sum(),
                np.sum([finite, covers, errors, errors**2, errors**4], axis=1),
            )
        return sums


def compare(
    problem: Problem,
    designs: Mapping[str, Design],
    plan: Comparison,
    effort: Effort,
    monitor: Monitor,
) -> tuple[int, list[dict[str, Any]], list[str]]:
    """The number of experiments done, each arm's figures, and notes."""
    firth, truth = is_firth(plan.estimator, problem.parametric), plan.truth
    _require_supported(problem, plan)
    mean = dict(zip(problem.model.parameter_names, (truth.weights @ truth.vectors).tolist()))
    at_truth, runs = problem.with_parameters(mean), plan.runs or sum(plan.stages) or None
    given = designs or {"the optimum for the guess": stage_design(problem, None, runs or 0)}
    arms, staged, notes = [], [], []
    for name, design in given.items():
        try:
            _require_every_setting(design, runs)
            analysis = Analysis(at_truth, design, Question(runs, seed=effort.seed))
            arms.append(_fixed_arm(name, analysis, truth, firth))
            first = plan.stages and (
                _scaled(design, plan.stages[0])
                if designs
                else stage_design(problem, None, plan.stages[0])
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if isinstance(first, Design):
            staged.append(
                _staged_arm(
                    name, analysis, StagedRuns(problem, first, plan.stages[1:], plan.estimator)
                )
            )
        if not analysis.model.dispersion_known:
            notes.append("Warning: the model's sigma or shape is not given, so it is taken as 1.")
    simulation = Simulation(arms + staged, analysis.quantities, truth)
    batch = min(arm.experiment.batch for arm in simulation.arms)
    done, sums = engine.run(simulation.tally, batch, effort, monitor)
    figures = [
        _figures(arm, simulation.quantities.names, own, done)
        for arm, own in zip(simulation.arms, sums)
    ]
    notes += _warnings(figures, has_firth(problem.parametric) and not firth and not problem.groups)
    return done, figures, list(dict.fromkeys(notes))


def _require_supported(problem: Problem, plan: Comparison) -> None:
    if problem.groups and len(plan.truth.vectors) > 1:
        raise InputError("runs in groups are simulated at one true vector; give it with --truth")
    if plan.stages and plan.runs not in (None, sum(plan.stages)):
        raise InputError(
            f"--stages add up to {sum(plan.stages):,} runs, not --runs {plan.runs:,}; leave --runs "
            "out"
        )
    if plan.stages and (problem.groups or problem.budgets):
        raise InputError(
            "--stages needs independent runs and no budget; remove `groups` or the budget"
        )


def _require_every_setting(design: Design, runs: int | None) -> None:
    """Rounding would leave settings out by their order in the table, and so handicap the design."""
    if runs and runs < (settings := np.count_nonzero(design.allocation)):
        raise InputError(
            f"its {settings} settings cannot be scaled to {runs} runs; give a sheet of that size, "
            f"as from `forlion design --runs {runs}`"
        )


def _scaled(design: Design, runs: int) -> Design:
    _require_every_setting(design, runs)
    return Design.exact(design.region, design.settings, apportion(design.allocation, runs)).tidy()


def _fixed_arm(name: str, analysis: Analysis, truth: Prior, firth: bool) -> Arm:
    experiment, runs, quantities = (
        analysis.experiment(firth),
        analysis.whole_runs(),
        analysis.quantities,
    )
    design, k = replace(analysis.design, allocation=runs / runs.sum()), len(quantities.names)
    vectors, weights = truth.vectors, truth.weights
    if len(vectors) > _MOST_ASYMPTOTIC_VECTORS:
        vectors = np.random.default_rng(0).choice(vectors, _MOST_ASYMPTOTIC_VECTORS, p=weights)
        weights = np.full(len(vectors), 1 / len(vectors))
    variances = np.full((len(vectors), k), np.nan)
    for own, theta, slopes in zip(variances, vectors, quantities.at_estimates(vectors)[1]):
        local = analysis.problem.with_model(analysis.model.at(theta))
        try:
            root = precision_of(
                local, design, np.nan_to_num(slopes), analysis.question.seed
            ).covariance_root
        except InputError:  # the design is singular at this vector, and its fits will fail
            break
        own[:] = (root[:, :k] ** 2).sum(axis=0) / runs.sum()
    total = int(runs.sum())
    estimable = analysis.precision.estimable[:k]
    return Arm(
        name, total, experiment, estimable, _critical(analysis, total), np.sqrt(weights @ variances)
    )


def _critical(analysis: Analysis, runs: int) -> Array:
    precision, k = analysis.precision, len(analysis.quantities.names)
    dfs = [precision.error_df(runs, [j]) if precision.estimable[j] else 0 for j in range(k)]
    if not (as_fitted(analysis.model).dispersion_known or analysis.problem.groups):
        # An estimated sigma or shape calls for Student's t, as in R's glm but not its glm.nb.
        most = (
            math.inf if analysis.model.family.name == "negative_binomial" else runs - precision.rank
        )
        dfs = [min(df, most) for df in dfs]
    return np.array([wald.critical(ALPHA, 1, df) if df > 0 else np.nan for df in dfs])


def _staged_arm(name: str, analysis: Analysis, experiment: StagedRuns) -> Arm:
    assert experiment.first.runs is not None
    sizes, k = [int(experiment.first.runs.sum()), *experiment.sizes], len(analysis.quantities.names)
    name += (
        f", in stages of {'+'.join(map(str, sizes))}"
        if len(sizes) <= 4
        else f", in {len(sizes)} stages"
    )
    critical = _critical(analysis, sum(sizes))
    return Arm(
        name, sum(sizes), experiment, analysis.precision.estimable[:k], critical, np.full(k, np.nan)
    )


def _figures(arm: Arm, names: list[str], sums: Array, experiments: int) -> dict[str, Any]:
    fitted, finite, covered, first, second, fourth = sums
    with np.errstate(all="ignore"):
        bias, square = first / finite, second / finite
        columns = {
            "bias": bias,
            "bias_error": np.sqrt(np.maximum(square - bias**2, 0) / (finite - 1)),
            "rmse": np.sqrt(square),
            "rmse_error": np.sqrt(
                np.maximum(fourth / finite - square**2, 0) / (finite - 1) / square
            )
            / 2,
        }
    shares = np.array([Share.of(c, n) if n else (np.nan, np.nan) for c, n in zip(covered, finite)])
    shares[np.isnan(arm.critical)] = np.nan  # without a critical value there is no interval
    columns["coverage"], columns["coverage_error"] = shares.T
    columns |= {"asymptotic_error": arm.asymptotic, "without_estimate": 1 - finite / experiments}
    failed = Share.of(experiments - fitted[0], experiments)
    return {
        "name": arm.name,
        "runs": arm.runs,
        "failed": failed.value,
        "failed_error": failed.error,
        "flattered": bool(
            (columns["without_estimate"][arm.estimable] > _NOTABLE_FAILURE_RATE).any()
        ),
    } | {
        key: {
            name: value if known and math.isfinite(value) else None
            for name, value, known in zip(names, column.tolist(), arm.estimable)
        }
        for key, column in columns.items()
    }


def _warnings(figures: list[dict[str, Any]], offer_firth: bool) -> list[str]:
    notes = []
    for own in figures:
        worst = max(share or 0 for share in own["without_estimate"].values())
        if own["flattered"]:
            notes.append(
                f"Warning: with {own['name']}, {worst:.1%} of the experiments gave no estimate"
                f"{' of a target' * (own['failed'] <= _NOTABLE_FAILURE_RATE)}. Those are the ones "
                "that would have missed by most, so its bias and RMSE are flattered."
            )
        errors = own["rmse_error"].items()
        if unsteady := [name for name, e in errors if e and e > _UNSTEADY * own["rmse"][name]]:
            notes.append(
                f"Warning: with {own['name']}, the RMSE of {listing(unsteady)} rests on a few wild "
                "estimates, so it will change much from seed to seed."
            )
    advice = "--estimator firth gives an estimate under separation too, for a fairer comparison."
    return notes + [advice] * (
        offer_firth and any(own["failed"] > _NOTABLE_FAILURE_RATE for own in figures)
    )
