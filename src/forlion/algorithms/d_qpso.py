"""Quantum-behaved swarms, d-QPSO: our reimplementation after Lukemire, Mandal and Wong (2019).

A particle is a whole design. The authors' code was not available, so the details and the
defaults are our assumptions.
"""

import math

import numpy as np
from pydantic import Field

from forlion.algorithms.harness.base import AlgorithmOptions, Search
from forlion.algorithms.steps.particles import Particles, keep_better
from forlion.compiled import kernel
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem

_CONTRACTION = (1.4, 0.4)
_NEGLIGIBLE_GAP = 1e-14  # a gap so small that no random draw could move the particle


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

    flat = (space.coordinates, -1, space.settings)
    everyone = best.reshape(flat), best_fitness.ravel()  # views
    first, last = _CONTRACTION
    for iteration in range(options.max_iterations):
        contraction = first + (last - first) / options.max_iterations * iteration
        _move(position, best, best_fitness.argmax(axis=1), space.levels, contraction, rng)
        keep_better(position.reshape(flat), space.fitness(position).ravel(), *everyone)
        _breed(space, best, best_fitness, rng)
        if iteration % 20 == 0:
            yield space.design(everyone[0][:, best_fitness.argmax()])
    yield space.cleaned(everyone[0][:, best_fitness.argmax()])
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
    means = np.empty(settings)
    for c in range(coordinates):
        count = levels[c - coordinates] if c >= coordinates - len(levels) else 0
        for s in range(swarms):
            means.fill(0.0)
            for i in range(particles):
                for j in range(settings):
                    means[j] += best[c, s, i, j] / particles
            for j in range(settings):
                mean, leader = means[j], best[c, s, leaders[s], j]
                for i in range(particles):
                    own, gap = best[c, s, i, j], contraction * abs(mean - position[c, s, i, j])
                    if own == leader and gap < _NEGLIGIBLE_GAP:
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

    A child takes one whole support point, or one coordinate, from any point of any best particle.
    """
    swarms, particles = best_fitness.shape
    shape, leaders = (swarms, max(2, particles // 3)), best_fitness.argmax(axis=1)
    donors = rng.integers(swarms * particles * space.settings, size=shape)
    single = rng.integers(space.coordinates, size=shape)
    coins, places = rng.random(shape), rng.integers(space.settings, size=shape)
    children = _children(best, leaders, donors, single, coins, places)
    _replace_leaders(children, space.fitness(children), leaders, best, best_fitness)


@kernel
def _children(
    best: Array, leaders: Index, donors: Index, single: Index, coins: Array, places: Index
) -> Array:
    coordinates, swarms, _, settings = best.shape
    out = np.empty((coordinates, swarms, coins.shape[1], settings))
    genes = best.reshape(coordinates, -1)
    for c in range(coordinates):
        for s in range(swarms):
            for i in range(coins.shape[1]):
                for j in range(settings):
                    out[c, s, i, j] = best[c, s, leaders[s], j]
                if c == single[s, i] or coins[s, i] < 0.5:
                    out[c, s, i, places[s, i]] = genes[c, donors[s, i]]
    return out


@kernel
def _replace_leaders(
    children: Array, fitness: Array, leaders: Index, best: Array, best_fitness: Array
) -> None:
    for s in range(len(leaders)):
        for i in range(fitness.shape[1]):
            if fitness[s, i] > best_fitness[s, leaders[s]]:
                best_fitness[s, leaders[s]] = fitness[s, i]
                for c in range(len(best)):
                    for j in range(best.shape[3]):
                        best[c, s, leaders[s], j] = children[c, s, i, j]
