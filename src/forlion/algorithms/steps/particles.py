"""Whole designs as particles in a unit cube, for the swarm methods."""

import numpy as np

from forlion.algorithms.steps.merging import merge
from forlion.errors import InputError
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.certificate import spanning_settings
from forlion.optimality.design import Design
from forlion.optimality.information import factorise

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
            self.levels = np.array([len(factor.levels) for factor in region.discrete_factors])
        else:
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
        region, flat = self.region, population.reshape(self.coordinates, -1)
        x = np.empty((len(region.names), flat.shape[1]))
        x[region.continuous] = region.from_unit(flat[: self.smooth - 1].T).T
        counts = self.levels[:, None]
        level = np.minimum(flat[self.smooth :] * counts, counts - 1).astype(np.intp)
        if region.allowed is not None:
            x[region.discrete] = region.allowed[level[0]].T
        else:
            for column, factor, index in zip(region.discrete, region.discrete_factors, level):
                x[column] = factor.codes[index]
        weights = flat[self.smooth - 1].reshape(-1, self.settings) + 1e-300
        return x.T, weights / weights.sum(axis=1, keepdims=True)

    def fitness(self, population: Array) -> Array:
        """log det of each particle, up to a constant."""
        x, weights = self._decode(population)
        p, roots = self.problem.p, self.problem.model.roots(x)
        z = (roots.reshape(-1, p) @ self._whitener).reshape(len(weights), self.settings, -1)
        z = (z * np.sqrt(weights)[:, :, None]).reshape(len(weights), -1, p)
        information = z.swapaxes(1, 2) @ z + _RIDGE * np.eye(p)
        return np.linalg.slogdet(information)[1].reshape(population.shape[1:-1])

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
