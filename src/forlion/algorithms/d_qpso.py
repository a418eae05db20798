"""Quantum-behaved swarms, d-QPSO: our reimplementation after Lukemire, Mandal and Wong (2019).

A particle is a whole design. The authors' code was not available, so the details and the
defaults are our assumptions.
"""

import math

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.particles import Particles
from forlion.compiled import kernel
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem

_CONTRACTION = (1.4, 0.4)


class Options(AlgorithmOptions):
    swarms: int = Field(5, ge=1, le=100, description="they meet only in breeding")
    particles: int = Field(30, ge=2, le=1000, description="in each swarm")
    settings: int | None = Field(None, ge=1, le=1000, description="the most; default max(18, 2p)")
    max_iterations: int = Field(4000, ge=1, description="all are always run")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    space = Particles(problem, options.settings or max(18, 2 * problem.p))
    position = space.random((options.swarms, options.particles), rng)
    counts = space.levels.reshape(-1, 1, 1, 1)
    position[space.smooth :] = (np.floor(position[space.smooth :] * counts) + 0.5) / counts
    best, best_fitness = position.copy(), space.fitness(position)

    def champion() -> Array:
        return best.reshape(space.coordinates, -1, space.settings)[:, best_fitness.argmax()]

    for iteration in range(options.max_iterations):
        contraction = np.interp(iteration, (0, options.max_iterations), _CONTRACTION)
        _move(position, best, best_fitness.argmax(axis=1), space.levels, float(contraction), rng)
        fitness = space.fitness(position)
        better = fitness > best_fitness
        best[:, better], best_fitness[better] = position[:, better], fitness[better]
        _breed(space, best, best_fitness, rng)
        if iteration % 20 == 0:
            yield space.design(champion())
    yield space.cleaned(champion())
    return "iteration_limit"


@kernel
def _move(
    position: Array,
    best: Array,
    leaders: Index,
    levels: Index,
    contraction: float,
    rng: np.random.Generator,
) -> None:
    """In place. A discrete coordinate sits mid-level, so that equal levels are 0 apart."""
    coordinates, swarms, particles, settings = position.shape
    for c in range(coordinates):
        count = levels[c - coordinates] if c >= coordinates - len(levels) else 0
        for s in range(swarms):
            for j in range(settings):
                mean, leader = 0.0, best[c, s, leaders[s], j]
                for i in range(particles):
                    mean += best[c, s, i, j] / particles
                for i in range(particles):
                    own, gap = best[c, s, i, j], contraction * abs(mean - position[c, s, i, j])
                    if (
                        own == leader and gap < 1e-14
                    ):  # the swarm agrees, so the draws cannot matter
                        position[c, s, i, j] = own
                        continue
                    # log(1 / u) for a uniform u is a standard exponential.
                    reach, mix, coin = gap * rng.standard_exponential(), rng.random(), rng.random()
                    if count == 0:
                        value = leader + mix * (own - leader) + math.copysign(reach, coin - 0.5)
                    else:  # its own best's level or its leader's, unless it is redrawn
                        value = mix if coin < reach else own if mix < 0.5 else leader
                        value = (math.floor(value * count) + 0.5) / count
                    position[c, s, i, j] = min(max(value, 0.0), 1.0)


def _breed(space: Particles, best: Array, best_fitness: Array, rng: np.random.Generator) -> None:
    """Elitist breeding. Each swarm's leader has children, and the best replaces it if fitter.

    A child takes one whole setting, or one coordinate, from any setting of any best particle.
    """
    swarms, particles = best_fitness.shape
    swarm, shape = np.arange(swarms), (swarms, max(2, particles // 3))
    leader = best_fitness.argmax(axis=1)
    children = np.repeat(best[:, swarm, leader, None], shape[1], axis=2)
    donors = best.reshape(space.coordinates, -1)
    gift = donors[:, rng.integers(donors.shape[1], size=shape)]
    single = np.arange(space.coordinates)[:, None, None] == rng.integers(
        space.coordinates, size=shape
    )
    taken = single | (rng.random(shape) < 0.5)
    place = (
        slice(None),
        swarm[:, None],
        np.arange(shape[1]),
        rng.integers(space.settings, size=shape),
    )
    children[place] = np.where(taken, gift, children[place])
    fitness = space.fitness(children)
    child = fitness.argmax(axis=1)
    won = fitness[swarm, child] > best_fitness[swarm, leader]
    best[:, swarm[won], leader[won]] = children[:, swarm[won], child[won]]
    best_fitness[swarm[won], leader[won]] = fitness[swarm[won], child[won]]
