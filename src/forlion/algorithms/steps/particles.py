"""Whole designs as particles in a unit cube, for the swarm methods."""

import math

import numpy as np

from forlion.algorithms.steps.merging import merge
from forlion.compiled import kernel
from forlion.criteria.information import factorise
from forlion.errors import InputError
from forlion.model.interface import Array, Index
from forlion.model.problem import Problem
from forlion.objective.design import Design
from forlion.objective.spanning import spanning_settings
from forlion.tolerances import TINY

_RIDGE = 1e-12  # lets singular particles be ranked too
_NEGLIGIBLE = 1e-6  # a weight, or a loss in log det, too small to keep a point for
_MERGE_DISTANCE = 1e-3  # relative to the ranges


class Particles:
    """A population has shape (coordinates, ..., settings).

    A support point's coordinates are its continuous factors, its weight, and then its discrete
    factors, whose levels share the unit interval equally. A list of allowed combinations
    counts as one discrete factor.
    """

    def __init__(self, problem: Problem, settings: int) -> None:
        self.problem, self.region, self.settings = problem, problem.region, settings
        region = problem.region
        if region.allowed is None:
            codes = [factor.codes for factor in region.discrete_factors]
            self.levels = np.array([len(each) for each in codes], dtype=np.intp)
        else:
            codes = list(region.allowed.T)
            self.levels = np.array([len(region.allowed)])
        self.smooth = region.n_continuous + 1
        self.coordinates = self.smooth + len(self.levels)
        values = np.zeros((len(region.names), self.levels.max(initial=2)))
        for row, given in zip(values, [*np.column_stack([region.low, region.high]), *codes]):
            row[: len(given)] = given
        own = [self.smooth + j * (region.allowed is None) for j in range(len(codes))]
        self._layout = (
            np.array([*region.continuous, *region.discrete], dtype=np.intp),
            np.array([*range(region.n_continuous), *own], dtype=np.intp),
            np.array([0] * region.n_continuous + [len(each) for each in codes], dtype=np.intp),
            values,
        )
        roots = problem.model.roots(spanning_settings(problem))
        if settings * roots.shape[1] < problem.p:
            raise InputError(f"option settings is too small for {problem.p} parameters; raise it")
        # Used only to condition the arithmetic: it shifts every fitness by the same amount.
        self._whitener = factorise(roots, np.ones(len(roots))).whitener.T.copy()

    def random(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.random((self.coordinates, *shape, self.settings))

    def _decode(self, population: Array) -> tuple[Array, Array]:
        """Settings and weights, both by setting and then by particle, so that loops vectorise."""
        flat = np.ascontiguousarray(population).reshape(self.coordinates, -1, self.settings)
        x, weights = _decode(flat, *self._layout)
        return x.reshape(len(x), -1).T, weights

    def fitness(self, population: Array) -> Array:
        """log det of each particle, up to a constant."""
        x, weights = self._decode(population)
        z = self._whitener @ self.problem.model.roots(x).transpose(1, 2, 0)
        z = np.ascontiguousarray(z).reshape(*z.shape[:2], *weights.shape)
        return _log_dets(z, weights).reshape(population.shape[1:-1])

    def design(self, particle: Array) -> Design:
        x, weights = self._decode(particle)
        return Design(self.region, x, weights[:, 0])

    def cleaned(self, particle: Array) -> Design:
        """The design without the surplus points that a particle's fixed length forces on it."""
        design = self.design(particle)
        used = design.allocation > _NEGLIGIBLE
        x, w = design.settings[used], design.allocation[used]
        merged = merge(self.problem, x, w, _MERGE_DISTANCE, "scaled", "weighted")
        before, after = (factorise(self.problem.model.roots(x), w) for x, w in ((x, w), merged))
        return Design(
            self.region, *(merged if after.log_det > before.log_det - _NEGLIGIBLE else (x, w))
        )


@kernel
def keep_better(position: Array, fitness: Array, best: Array, best_fitness: Array) -> None:
    """In place, for populations of shape (coordinates, particles, settings)."""
    for n in range(len(fitness)):
        if fitness[n] > best_fitness[n]:
            best_fitness[n] = fitness[n]
            for c in range(len(best)):
                for j in range(best.shape[2]):
                    best[c, n, j] = position[c, n, j]


@kernel
def _decode(
    flat: Array, columns: Index, sources: Index, counts: Index, values: Array
) -> tuple[Array, Array]:
    """Column `columns[f]` is read from coordinate `sources[f]`.

    `values[f]` holds its `counts[f]` levels, or the ends of its range if that count is 0.
    """
    _, particles, settings = flat.shape
    x, weights = np.empty((len(columns), settings, particles)), np.empty((settings, particles))
    weight = 0
    for f in range(len(columns)):
        column, source, count = columns[f], sources[f], counts[f]
        low, high = values[f, 0], values[f, 1]
        weight += count == 0
        for j in range(settings):
            if count:
                for n in range(particles):
                    x[column, j, n] = values[f, min(int(flat[source, n, j] * count), count - 1)]
            else:
                for n in range(particles):
                    unit = flat[source, n, j]
                    x[column, j, n] = min(max(low * (1 - unit) + high * unit, low), high)
    for n in range(particles):
        total = 0.0
        for j in range(settings):
            total += flat[weight, n, j] + TINY
        for j in range(settings):
            weights[j, n] = (flat[weight, n, j] + TINY) / total
    return x, weights


@kernel
def _log_dets(z: Array, weights: Array) -> Array:
    """For roots z of shape (r, p, settings, particles), by elimination on each particle's F."""
    r, p, settings, particles = z.shape
    out, f = np.zeros(particles), np.zeros((p, p, particles))
    factor = np.empty(particles)
    for s in range(p):
        for n in range(particles):
            f[s, s, n] = _RIDGE
        for k in range(r):
            for j in range(settings):
                for n in range(particles):
                    factor[n] = weights[j, n] * z[k, s, j, n]
                for t in range(s + 1):
                    for n in range(particles):
                        f[s, t, n] += factor[n] * z[k, t, j, n]
    for s in range(p):
        for n in range(particles):
            f[s, s, n] = max(f[s, s, n], _RIDGE)
            out[n] += math.log(f[s, s, n])
        for row in range(s + 1, p):
            for n in range(particles):
                factor[n] = f[row, s, n] / f[s, s, n]
            for t in range(s + 1, row + 1):
                for n in range(particles):
                    f[row, t, n] -= factor[n] * f[t, s, n]
    return out
