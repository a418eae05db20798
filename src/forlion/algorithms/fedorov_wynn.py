"""Fedorov-Wynn with lift-one: ForLion without its merging step. Stands for Ai et al. (2023)."""

import numpy as np

from forlion.algorithms import forlion
from forlion.algorithms.harness.base import Search
from forlion.model.problem import Problem

Options = forlion.LoopOptions


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    # Without a threshold, the authors' code still joins points that are within epsilon.
    delta = options.epsilon if options.new_point == "paper" else 0.0
    return (yield from forlion.run(problem, rng, forlion.Options(**dict(options), delta=delta)))
