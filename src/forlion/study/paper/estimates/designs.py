"""The designs that the study compares, and their simulated experiments."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from forlion.algorithms.harness.registry import load_algorithm
from forlion.algorithms.harness.runner import run_algorithm
from forlion.algorithms.steps.grid import GridOptions, grid
from forlion.exact.starts.rounding import apportion
from forlion.inference.simulation.stages import StagedRuns
from forlion.model.priors.prior import Prior
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.planning.optimum import optimum
from forlion.study.paper.examples.schema import Estimates, Experiment
from forlion.study.running.experiments import in_one_stage, in_stages
from forlion.study.running.seeds import derive_seed

FACTORIAL, GRID, LOCAL, ROBUST, STAGED = "factorial", "grid", "forlion", "robust", "two-stages"


def compared(
    truth: Problem, experiment: Experiment, config: Estimates, seed: int
) -> Iterator[tuple[str, Design, dict[str, Any]]]:
    """Each design's name, its run sheet, and its fields of a `StoredCase`.

    The factorial has no guess. Of two stages, the sheet is the first.
    """

    def case(
        name: str, design: Design, runs: int, guess: float | None
    ) -> tuple[str, Design, dict[str, Any]]:
        own = derive_seed(seed, runs, f"{name} {guess}")
        first = round(config.first_stage * runs) if name == STAGED else runs
        sheet = Design.exact(
            truth.region, design.settings, apportion(design.allocation, first)
        ).tidy()
        if name == STAGED:
            plan = StagedRuns(_scaled(truth, guess or 1), sheet, [runs - first], "firth")
            found = in_stages(truth, plan, experiment.staged_experiments, own)
        else:
            found = in_one_stage(truth, sheet, config.experiments, own)
        return (
            name,
            sheet,
            {"options": {"runs": runs, "guess": guess}, "seed": own, "experiments": found},
        )

    x = grid(truth.region, GridOptions(step=None, points=experiment.factorial))
    for runs in experiment.runs:
        yield case(FACTORIAL, Design(truth.region, x, np.full(len(x), 1 / len(x))), runs, None)
    for guess in config.guesses:
        for name, design in _for_guess(_scaled(truth, guess), config).items():
            yield from (case(name, design, runs, guess) for runs in experiment.runs)


def _scaled(problem: Problem, multiple: float) -> Problem:
    return problem.with_parameters({k: multiple * v for k, v in problem.parameters.items()})


def _for_guess(guess: Problem, config: Estimates) -> dict[str, Design]:
    lift_one = load_algorithm("grid-lift-one")
    options = lift_one.options({"points": config.grid})
    vectors = np.outer(config.prior, guess.parametric.theta)
    prior = Prior(vectors, None, np.full(len(vectors), 1 / len(vectors)))
    local = optimum(guess).design
    return {
        GRID: run_algorithm(guess.fresh(), lift_one, options, np.random.default_rng(0)).design,
        LOCAL: local,
        ROBUST: optimum(replace(guess, robust="bayesian").with_prior(prior)).design,
        STAGED: local,
    }
