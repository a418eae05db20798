"""Particle swarm optimisation: our reimplementation after Lukemire, Mandal and Wong (2022).

A particle is a whole design, under the classical velocity update. The authors' code was not
available, so the details and the defaults are our assumptions.
"""

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.particles import Particles, keep_better
from forlion.compiled import kernel
from forlion.model.interface import Array
from forlion.model.problem import Problem

_INERTIA = (0.9, 0.4)
_ACCELERATION = 2.0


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
    first, last = _INERTIA
    for iteration in range(options.max_iterations):
        inertia = first + (last - first) / options.max_iterations * iteration
        uniforms, leader = rng.random((2, *position.shape)), int(best_fitness.argmax())
        _move(position, velocity, best, leader, uniforms, inertia, options.speed, rng)
        keep_better(position, space.fitness(position), best, best_fitness)
        if iteration % 20 == 0:
            yield space.design(best[:, best_fitness.argmax()])
    yield space.cleaned(best[:, best_fitness.argmax()])
    return "iteration_limit"


@kernel
def _move(
    position: Array,
    velocity: Array,
    best: Array,
    leader: int,
    uniforms: Array,
    inertia: float,
    speed: float,
    rng: np.random.Generator,
) -> None:
    coordinates, particles, settings = position.shape
    for c in range(coordinates):
        for i in range(particles):
            for j in range(settings):
                here = position[c, i, j]
                cognitive = _ACCELERATION * uniforms[0, c, i, j] * (best[c, i, j] - here)
                social = _ACCELERATION * uniforms[1, c, i, j] * (best[c, leader, j] - here)
                step = min(max(inertia * velocity[c, i, j] + cognitive + social, -speed), speed)
                position[c, i, j] = min(max(here + step, 0.0), 1.0)
                # A damped bounce. Without one, weights stick at 0 and points are lost for good.
                velocity[c, i, j] = step if 0 <= here + step <= 1 else step * -rng.random()
