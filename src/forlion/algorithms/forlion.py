"""Algorithm 1 of Huang, Li, Mandal and Yang (2024).

The numbered comments are the paper's steps. Where one point's information has rank 1, as in a
GLM, the steps of Section 4 apply: a minimal start, lift-one in closed form, and Theorem 5.

The defaults search more thoroughly than the authors' code, and stop sooner. Theirs is
new_point=paper, lift_one=paper, tolerance=epsilon and progress=0.
"""

import math
from collections.abc import Generator
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from forlion.algorithms.harness.base import AlgorithmOptions, Search, Status
from forlion.algorithms.steps.lift_one import lift_one, restarted_lift_one
from forlion.algorithms.steps.merging import Distance, MergeRule, merge
from forlion.algorithms.steps.new_point import best_new_point, from_random_starts
from forlion.algorithms.steps.starts import random_start
from forlion.certificate.bound import log_det, sensitivity_of
from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.objective.design import Design

_AUTOMATIC_DELTA = 2e-3  # as a share of each range
_STALL_ROUNDS = 15  # rounds without a gain of epsilon before a run is stalled
_SMALL_LOG_DET_CHANGE = 1e-4  # after a smaller one, d's local maxima lie near the last round's


class LoopOptions(AlgorithmOptions):
    epsilon: float = Field(1e-9, gt=0, description="lift-one stops at a smaller gain in log det")
    tolerance: PositiveFloat | Literal["epsilon", "sqrt"] | None = Field(
        None,
        description="stop when d <= p (1 + tolerance); a number, epsilon as in the paper, "
        "or by default sqrt, its square root",
    )
    progress: float | None = Field(
        None,
        ge=0,
        description="15 rounds that together gain less than this in log det are a stall; "
        "default epsilon, and with 0 no run stalls",
    )
    new_point: Literal["scan", "paper"] = Field(
        "scan",
        description="step 5 starts from a scan and the support points, "
        "or from the centre and random points as in the paper",
    )
    lift_one: Literal["continued", "paper"] = Field(
        "continued",
        description="step 3 goes on from the current weights, "
        "or also restarts from random ones as in the authors' code",
    )
    steps: Literal["auto", "glm", "general"] = Field("auto", description="Section 4's, or not")
    allocation: Literal["equal", "random"] = Field("equal", description="of the general start")
    starts: int = Field(
        3, ge=1, description="of step 5 at each combination of levels, and of the paper's lift-one"
    )
    restarts: int = Field(0, ge=0, description="further runs from new starts; the best is kept")
    max_iterations: int = Field(1000, ge=1, description="the most rounds of one run")


class Options(LoopOptions):
    delta: float | None = Field(
        None, ge=0, description="merge settings this close; default 0.2% of the ranges, or less"
    )
    distance: Distance | None = Field(
        None, description="default euclidean with a delta, and scaled without"
    )
    merge: MergeRule = Field("midpoint", description="where a merged setting lies")


class _Finished(NamedTuple):
    log_det: float
    design: Design
    status: Status


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    """Yield the best design so far, once a round."""
    rule, named = options.tolerance or "sqrt", {"epsilon": options.epsilon}
    tolerance = rule if isinstance(rule, float) else named.get(rule, math.sqrt(options.epsilon))
    finished: list[_Finished] = []
    for _ in range(1 + options.restarts):
        search = _one_run(problem, rng, options, tolerance)
        try:
            while True:
                design = next(search)
                yield _best(finished, problem.p * tolerance).design if finished else design
        except StopIteration as stop:
            design, status = stop.value
            finished.append(_Finished(log_det(problem, design), design, status))
        yield _best(finished, problem.p * tolerance).design
    return _best(finished, problem.p * tolerance).status


def _best(runs: list[_Finished], tie: float) -> _Finished:
    """Among the runs within `tie` of the greatest log det, that with the fewest support points."""
    least = max(run.log_det for run in runs) - tie
    return min(runs, key=lambda run: (run.log_det < least, len(run.design), -run.log_det))


def _one_run(
    problem: Problem, rng: np.random.Generator, options: Options, tolerance: float
) -> Generator[Design, None, tuple[Design, Status]]:
    """Yield after each round but the last, whose design is returned."""
    model, p = problem.model, problem.p
    rank_one = model.roots(problem.region.sample(1, rng)).shape[1] == 1
    if options.steps == "glm" and not rank_one:
        raise InputError("option steps=glm needs a model with one predictor; use steps=general")
    glm = rank_one and options.steps != "general"

    # 0. The thresholds.
    automatic = options.delta is None
    delta = _AUTOMATIC_DELTA if options.delta is None else options.delta
    distance = options.distance or ("scaled" if automatic else "euclidean")

    # 1. The initial design.
    x = random_start(problem, rng, delta, distance, minimal=glm)
    random = options.allocation == "random" and not glm
    w = rng.exponential(size=len(x)) if random else np.ones(len(x))

    best, best_value, idle = Design(problem.region, x, w / w.sum()), -np.inf, 0
    value, last_progress, peaks = -np.inf, -np.inf, dict[bytes, Array]()
    for rounds in range(1, options.max_iterations + 1):
        # 2. Merge.
        x, w = merge(problem, x, w, delta, distance, options.merge)
        # 3. Lift-one.
        roots = model.roots(x)
        w = _weights(roots, w, rng, options, glm)
        # 4. Delete.
        x, roots, w = x[w > 0], roots[w > 0], w[w > 0]
        design, sensitivity = Design(problem.region, x, w), sensitivity_of(problem, roots, w)
        # 5. The new point.
        value, last = p * sensitivity.log_value, value
        if abs(value - last) > _SMALL_LOG_DET_CHANGE:
            peaks.clear()
        if options.new_point == "paper":
            new, d = from_random_starts(problem, sensitivity, options.starts, rng, corners=not glm)
        else:
            new, d = best_new_point(problem, sensitivity, x, options.starts, peaks)
        # 6. Stop, or add it.
        if d <= p * (1 + tolerance):
            return design, "converged"
        alpha = min((d - p) / (p * (d - 1)), 1 - 1e-9) if glm else 0.0
        x, w = np.vstack([x, new]), np.append(w * (1 - alpha), alpha)

        moving = value > max(best_value + options.epsilon, last_progress + (options.progress or 0))
        idle, last_progress = (0, value) if moving else (idle + 1, last_progress)
        if value > best_value:
            best, best_value = design, value
        if idle == _STALL_ROUNDS:
            if automatic and delta >= 1e-9:
                delta, idle = delta / 10, 0  # the information lies in a small part of the range
            elif options.progress != 0:
                return best, "stalled"
        if rounds < options.max_iterations:
            yield best
    return best, "iteration_limit"


def _weights(
    roots: Array, current: Array, rng: np.random.Generator, options: Options, glm: bool
) -> Array:
    """Step 3. The authors' code has one limit for rounds and sweeps, and begins a GLM afresh."""
    if options.lift_one == "continued":
        return lift_one(roots, current, options.epsilon, rng, analytic=glm)[0]
    first = np.ones(len(current)) if glm else current
    starts = [first, *rng.exponential(size=(options.starts, len(current)))]
    return restarted_lift_one(roots, starts, options.epsilon, rng, glm, options.max_iterations)
