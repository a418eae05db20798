"""Particle swarm optimisation: our reimplementation after Lukemire, Mandal and Wong (2022).

A particle is a whole design, under the classical velocity update. The authors' code was not
available, so the details and the defaults are our assumptions.
"""

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.particles import Particles
from forlion.model.problem import Problem

_INERTIA = (0.9, 0.4)
_PULL = 2.0


class Options(AlgorithmOptions):
    particles: int = Field(30, ge=2, le=10_000, description="in the swarm")
    settings: int | None = Field(None, ge=1, le=1000, description="the most; default max(20, 2p)")
    max_iterations: int = Field(1000, ge=1, description="all are always run")
    speed: float = Field(0.5, gt=0, le=1, description="the longest move, as a share of a range")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    space = Particles(problem, options.settings or max(20, 2 * problem.p))
    position = space.random((options.particles,), rng)
    velocity = np.zeros_like(position)
    best, best_fitness = position.copy(), space.fitness(position)
    for iteration in range(options.max_iterations):
        inertia = np.interp(iteration, (0, options.max_iterations), _INERTIA)
        leader = best[:, [best_fitness.argmax()]]
        own, social = _PULL * rng.random((2, *position.shape))
        velocity = inertia * velocity + own * (best - position) + social * (leader - position)
        velocity = np.clip(velocity, -options.speed, options.speed)
        position = position + velocity
        # A damped bounce. Without one, weights stick at 0 and the design loses settings for good.
        outside = (position < 0) | (position > 1)
        velocity[outside] *= -rng.random(np.count_nonzero(outside))
        position = np.clip(position, 0, 1)
        fitness = space.fitness(position)
        better = fitness > best_fitness
        best[:, better], best_fitness[better] = position[:, better], fitness[better]
        if iteration % 20 == 0:
            yield space.design(best[:, best_fitness.argmax()])
    yield space.cleaned(best[:, best_fitness.argmax()])
    return "iteration_limit"
