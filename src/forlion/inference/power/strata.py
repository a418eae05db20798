"""The error's degrees of freedom for a normal response in groups, and its simulated experiments.

The decorrelated error has one part within the groups, and one for each group's mean. Both variance
components act on those parts by weights alone. So the degrees of freedom of Satterthwaite (1946)
and of Fai and Cornelius (1996) need only the groups' sums of the design's rows.
"""

import math

import numpy as np

from forlion.inference.mixed.reml import TwoStrata
from forlion.inference.simulation.experiments import Experiment
from forlion.model.blocks import Groups
from forlion.model.interface import Array
from forlion.objective.design import Design

_ZERO_TOLERANCE = 1e-8  # a share or a number of degrees of freedom below this is 0


class Strata:
    """`rows` (m, rank) are the design's decorrelated roots, whitened to an information of I."""

    def __init__(self, rows: Array, design: Design, groups: Groups) -> None:
        assert design.runs is not None and design.groups is not None
        self.groups, self.labels = groups, np.repeat(design.groups, design.runs)
        self.rows = np.repeat(rows, design.runs, axis=0) / math.sqrt(len(self.labels))
        if groups.fixed:
            return
        sizes = np.bincount(self.labels)
        means = np.zeros((len(sizes), rows.shape[1]))
        np.add.at(means, self.labels, self.rows / np.sqrt(sizes)[self.labels, None])
        # Two components that span both variances, as weights within groups and on each mean.
        between = sizes / (1 + sizes * groups.ratio)
        on_means = np.array([1 - between / between.max(), between / between.max()])
        within, identity = np.array([1.0, 0.0]), np.eye(rows.shape[1])

        def information(weight: float, weights: Array) -> Array:
            return weight * identity + means.T * (weights - weight) @ means

        self._parts = np.array([*map(information, within, on_means)])
        # REML's information is trace(P V_i P V_j). Its first term grows with the runs.
        total = (len(self.labels) - len(sizes)) * np.outer(within, within) + on_means @ on_means.T
        self._per_run = total / len(self.labels)
        self._spent = np.einsum("iab,jab->ij", self._parts, self._parts)
        for i, j in np.ndindex(2, 2):
            both = information(within[i] * within[j], on_means[i] * on_means[j])
            self._spent[i, j] -= 2 * np.trace(both)

    def error_df(self, runs: int, covariance_root: Array) -> float:
        """The error's degrees of freedom for a single or joint test, at the true variance ratio."""
        if self.groups.fixed:
            count = runs * self.groups.count / self.groups.runs
            return max(round(runs - count - self.rows.shape[1], 8), 0.0)
        unit = covariance_root / np.linalg.norm(covariance_root, axis=0)
        directions, sizes, _ = np.linalg.svd(unit, full_matrices=False)
        directions = directions[:, sizes > _ZERO_TOLERANCE * sizes[0]]
        parts = (directions * (self._parts @ directions)).sum(axis=1)
        values, vectors = np.linalg.eigh(runs * self._per_run + self._spent)
        along, known = vectors.T @ parts, values > _ZERO_TOLERANCE
        if (np.abs(along[~known]) > _ZERO_TOLERANCE**0.5).any():
            return 0.0
        each = 1 / (along[known] ** 2 / values[known, None]).sum(axis=0)
        if each.min() <= 2 + _ZERO_TOLERANCE:
            return round(float(each.min()), 8)
        mean = np.sum(each / (each - 2))
        return round(float(2 * mean / (mean - len(each))), 8) if mean > len(each) else math.inf


class GroupedRuns(Experiment):
    """Experiments with a linear model, in `copies` of the design, fitted by REML."""

    def __init__(self, theta: Array, whitener: Array, strata: Strata, copies: int) -> None:
        self.theta, self.groups = theta, strata.groups
        self.rows = np.tile(strata.rows, (copies, 1)) / math.sqrt(copies)
        self.labels = (strata.labels + self.groups.count * np.arange(copies)[:, None]).ravel()
        self.to_parameters = whitener / math.sqrt(len(self.rows))

    def one(self, rng: np.random.Generator, truth: Array) -> tuple[Array, Array]:
        noise, ratio = rng.standard_normal(len(self.rows)), self.groups.ratio  # decorrelated
        strata = TwoStrata(self.rows, noise, self.labels, ratio)
        found = strata.at(ratio) if self.groups.fixed else strata.fitted(ratio)
        return (
            self.theta + self.to_parameters @ found.coefficients,
            found.root @ self.to_parameters.T,
        )
