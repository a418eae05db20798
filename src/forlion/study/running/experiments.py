"""Score a design by the estimates that it gives in simulated experiments.

With e the error of Firth's estimate, and F the information of one run of the optimum at the true
parameters, the relative error from N runs is

    sqrt(mean(e' N F e) / p)

It does not depend on the parameters' units, and for the optimum it tends to 1 as N grows. Firth's
estimate is used because it is finite under separation, so no design gains by the fits that it
loses. `separated` is the share of experiments with no maximum likelihood estimate, and `failed` the
share without Firth's.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from forlion.inference.fitting.estimate import estimate
from forlion.inference.fitting.scoring import NoEstimateError
from forlion.inference.simulation.experiments import IndependentRuns
from forlion.inference.simulation.stages import StagedRuns
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.planning.optimum import optimum
from forlion.study.storage.cases import StoredCase, StoredExperiments

_STORED_DIGITS = 7


def in_one_stage(truth: Problem, sheet: Design, count: int, seed: int) -> StoredExperiments:
    assert sheet.runs is not None
    model, free = truth.parametric, np.ones(truth.p, dtype=bool)
    ml, firth = (
        IndependentRuns(model, sheet.settings, sheet.runs, free, penalised)(
            np.random.default_rng(seed), np.tile(model.theta, (count, 1))
        )
        for penalised in (False, True)
    )
    errors = _errors(truth, firth.theta[firth.fitted], int(sheet.runs.sum()), count)
    return StoredExperiments(count=count, separated=float(np.mean(~ml.fitted)), **errors)


@np.errstate(all="ignore")
def in_stages(truth: Problem, plan: StagedRuns, count: int, seed: int) -> StoredExperiments:
    model, rng = truth.parametric, np.random.default_rng(seed)
    estimates, finite = [], 0
    for _ in range(count):
        with suppress(NoEstimateError):
            data = plan.data(rng, model.theta)
            with suppress(NoEstimateError):
                estimate(model, data, thorough=False)
                finite += 1
            theta = estimate(model, data, thorough=False, firth=True).model.theta
            estimates.append([float(f"{value:.{_STORED_DIGITS}g}") for value in theta])
    assert plan.first.runs is not None
    errors = _errors(truth, estimates, int(plan.first.runs.sum()) + sum(plan.sizes), count)
    return StoredExperiments(
        count=count, separated=1 - finite / count, estimates=estimates, **errors
    )


def recomputed(case: StoredCase) -> StoredExperiments:
    """One stage is simulated again from its seed. Two are scored from their stored estimates."""
    stored = case.experiments
    assert stored is not None
    if stored.estimates is None:
        return in_one_stage(case.built, case.design, stored.count, case.seed or 0)
    runs = (case.options or {})["runs"]
    return stored.model_copy(update=_errors(case.built, stored.estimates, runs, stored.count))


def _errors(
    truth: Problem, estimates: Array | Sequence[Sequence[float]], runs: int, count: int
) -> dict[str, Any]:
    failed = {"failed": 1 - len(estimates) / count}
    if len(estimates) < 2:
        return failed
    best, model = optimum(truth).design, truth.parametric
    scaled = model.roots(best.settings) @ (np.asarray(estimates) - model.theta).T
    squares = runs / truth.p * best.allocation @ (scaled**2).sum(axis=1)
    error = float(np.sqrt(squares.mean()))
    spread = float(squares.std(ddof=1) / np.sqrt(len(squares)) / (2 * error))
    return failed | {"error": error, "error_se": spread}
