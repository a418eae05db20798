"""Quantum-behaved swarms, d-QPSO: our reimplementation after Lukemire, Mandal and Wong (2019).

A particle is a whole design. The authors' code was not available, so the details and the
defaults are our assumptions.
"""

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.particles import Particles
from forlion.model.interface import Array
from forlion.model.problem import Problem

_CONTRACTION = (1.4, 0.4)


class Options(AlgorithmOptions):
    swarms: int = Field(5, ge=1, le=100, description="they meet only in breeding")
    particles: int = Field(30, ge=2, le=1000, description="in each swarm")
    settings: int | None = Field(None, ge=1, le=1000, description="the most; default max(18, 2p)")
    max_iterations: int = Field(4000, ge=1, description="all are always run")


def run(problem: Problem, rng: np.random.Generator, options: Options) -> Search:
    space = Particles(problem, options.settings or max(18, 2 * problem.p))
    position = _centred(space, space.random((options.swarms, options.particles), rng))
    best, best_fitness = position.copy(), space.fitness(position)

    def champion() -> Array:
        return best.reshape(space.coordinates, -1, space.settings)[:, best_fitness.argmax()]

    for iteration in range(options.max_iterations):
        contraction = np.interp(iteration, (0, options.max_iterations), _CONTRACTION)
        position = _move(space, position, best, best_fitness, float(contraction), rng)
        fitness = space.fitness(position)
        better = fitness > best_fitness
        best[:, better], best_fitness[better] = position[:, better], fitness[better]
        _breed(space, best, best_fitness, rng)
        if iteration % 20 == 0:
            yield space.design(champion())
    yield space.cleaned(champion())
    return "iteration_limit"


def _centred(space: Particles, population: Array) -> Array:
    """Each discrete coordinate at the middle of its level, so that equal levels are 0 apart."""
    counts = space.levels.reshape(-1, *[1] * (population.ndim - 1))
    population[space.smooth :] = (np.floor(population[space.smooth :] * counts) + 0.5) / counts
    return population


def _move(
    space: Particles,
    position: Array,
    best: Array,
    best_fitness: Array,
    contraction: float,
    rng: np.random.Generator,
) -> Array:
    leader = best[:, np.arange(len(best_fitness)), best_fitness.argmax(axis=1), None]
    mix, coin = rng.random((2, *position.shape))
    # log(1 / u) for a uniform u is a standard exponential.
    reach = contraction * np.abs(best.mean(axis=2, keepdims=True) - position)
    reach *= rng.standard_exponential(position.shape)
    smooth, discrete = slice(space.smooth), slice(space.smooth, None)
    moved = np.empty_like(position)
    centre = leader[smooth] + mix[smooth] * (best[smooth] - leader[smooth])
    moved[smooth] = np.clip(centre + np.copysign(reach[smooth], coin[smooth] - 0.5), 0, 1)
    # A level is its own best's or its leader's, unless it is redrawn, with the reach as chance.
    inherited = np.where(rng.random(mix[discrete].shape) < 0.5, best[discrete], leader[discrete])
    moved[discrete] = np.where(coin[discrete] < reach[discrete], mix[discrete], inherited)
    return _centred(space, moved)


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
