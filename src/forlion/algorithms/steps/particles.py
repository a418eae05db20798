"""Whole designs as particles in a unit cube, for the swarm methods."""

import math

import numpy as np

from forlion.algorithms.steps.merging import merge
from forlion.compiled import kernel
from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.design import Design
from forlion.optimality.information import factorise
from forlion.optimality.objective.spanning import spanning_settings
from forlion.tolerances import TINY

_RIDGE = 1e-12  # ranks singular particles too, by how singular they are


class Particles:
    """A population has shape (coordinates, ..., settings).

    A setting's coordinates are its continuous factors, its weight, and then its discrete
    factors, whose levels share the unit interval equally. A list of allowed combinations
    counts as one discrete factor.
    """

    def __init__(self, problem: Problem, settings: int) -> None:
        self.problem, self.region, self.settings = problem, problem.region, settings
        region = problem.region
        if region.allowed is None:
            self._codes = [factor.codes for factor in region.discrete_factors]
            self.levels = np.array([len(codes) for codes in self._codes], dtype=np.intp)
        else:
            self._codes = list(np.ascontiguousarray(region.allowed.T))
            self.levels = np.array([len(region.allowed)])
        self.smooth = region.n_continuous + 1
        self.coordinates = self.smooth + len(self.levels)
        roots = problem.model.roots(spanning_settings(problem))
        if settings * roots.shape[1] < problem.p:
            raise InputError(f"option settings is too small for {problem.p} parameters; raise it")
        # Used only to condition the arithmetic: it shifts every fitness by the same amount.
        self._whitener = factorise(roots, np.ones(len(roots))).whitener

    def random(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.random((self.coordinates, *shape, self.settings))

    def _decode(self, population: Array) -> tuple[Array, Array]:
        region, flat = self.region, np.ascontiguousarray(population).reshape(self.coordinates, -1)
        x = np.empty((len(region.names), flat.shape[1]))
        for column, unit, low, high in zip(region.continuous, flat, region.low, region.high):
            np.clip(low * (1 - unit) + high * unit, low, high, out=x[column])
        for j, (column, codes) in enumerate(zip(region.discrete, self._codes)):
            _look_up(codes, flat[self.smooth + j * (region.allowed is None)], x[column])
        weights = flat[self.smooth - 1].reshape(-1, self.settings) + TINY
        return x.T, weights / weights.sum(axis=1, keepdims=True)

    def fitness(self, population: Array) -> Array:
        """log det of each particle, up to a constant."""
        x, weights = self._decode(population)
        z = self.problem.model.roots(x).transpose(1, 2, 0)
        z = np.ascontiguousarray(self._whitener.T @ z)
        return _log_dets(z, weights).reshape(population.shape[1:-1])

    def design(self, particle: Array) -> Design:
        x, weights = self._decode(particle)
        return Design(self.region, x, weights[0])

    def cleaned(self, particle: Array) -> Design:
        """The design without the spare settings that a particle's fixed length forces on it."""
        design = self.design(particle)
        used = design.allocation > 1e-6
        x, w = design.settings[used], design.allocation[used]
        merged = merge(self.problem, x, w, 1e-3, "scaled", "weighted")
        before, after = (factorise(self.problem.model.roots(x), w) for x, w in ((x, w), merged))
        return Design(self.region, *(merged if after.log_det > before.log_det - 1e-6 else (x, w)))


@kernel
def _look_up(codes: Array, unit: Array, out: Array) -> None:
    for i in range(len(unit)):
        out[i] = codes[min(int(unit[i] * len(codes)), len(codes) - 1)]


@kernel
def _log_dets(z: Array, weights: Array) -> Array:
    """For roots z of shape (r, p, particles * settings), by elimination on each particle's F."""
    (r, p, _), (particles, settings) = z.shape, weights.shape
    out, f = np.zeros(particles), np.empty((p, p))
    for n in range(particles):
        first = n * settings
        for s in range(p):
            for t in range(s + 1):
                total = _RIDGE if s == t else 0.0
                for k in range(r):
                    for i in range(settings):
                        total += weights[n, i] * z[k, s, first + i] * z[k, t, first + i]
                f[s, t] = total
        for s in range(p):
            pivot = max(f[s, s], _RIDGE)
            out[n] += math.log(pivot)
            for row in range(s + 1, p):
                factor = f[row, s] / pivot
                for t in range(s + 1, row + 1):
                    f[row, t] -= factor * f[t, s]
    return out
