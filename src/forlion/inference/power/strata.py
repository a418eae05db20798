"""A normal response in groups of one size, whose error has two strata: within and between groups.

Coordinates exist in which the information of both strata is diagonal. Each coordinate then has a
share b_j of its information between groups, and 1 - b_j within. REML (Patterson and Thompson 1971)
and the degrees of freedom of Satterthwaite (1946) and of Fai and Cornelius (1996) need only sums
over those shares.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from forlion.model.blocks import Groups
from forlion.model.interface import Array
from forlion.objective.design import Design

_ZERO_TOLERANCE = 1e-8  # a share or a number of degrees of freedom below this is 0
_LOG_VARIANCE_RANGE = 25.0  # the range searched for the log of the variance between groups


class Strata:
    """`rows` (m, rank) are the design's decorrelated roots, whitened to an information of I."""

    def __init__(self, rows: Array, design: Design, groups: Groups) -> None:
        assert design.runs is not None and design.groups is not None
        self.groups = groups
        order = np.argsort(design.groups, kind="stable")
        each = np.repeat(rows[order], design.runs[order], axis=0)
        each = each.reshape(-1, groups.size, rows.shape[1]) / math.sqrt(len(each))
        sums = each.sum(axis=1)
        between, self.axes = np.linalg.eigh(sums.T @ sums / groups.size)
        self.between, self.rows = between.clip(0, 1), each @ self.axes

    def error_df(self, runs: int, covariance_root: Array) -> float:
        """The error's degrees of freedom for a single or joint test, at the true variance ratio."""
        count, shares = runs / self.groups.size, np.array([1 - self.between, self.between])
        if self.groups.fixed:
            return max(round(runs - count - len(self.between), 8), 0.0)
        information = shares @ shares.T + np.diag([runs - count, count] - 2 * shares.sum(axis=1))
        unit = covariance_root / np.linalg.norm(covariance_root, axis=0)
        directions, sizes, _ = np.linalg.svd(self.axes.T @ unit, full_matrices=False)
        parts = shares @ directions[:, sizes > _ZERO_TOLERANCE * sizes[0]] ** 2
        values, vectors = np.linalg.eigh(information)
        along, known = vectors.T @ parts, values > _ZERO_TOLERANCE
        if (np.abs(along[~known]) > _ZERO_TOLERANCE**0.5).any():
            return 0.0
        each = 1 / (along[known] ** 2 / values[known, None]).sum(axis=0)
        if each.min() <= 2 + _ZERO_TOLERANCE:
            return round(float(each.min()), 8)
        mean = np.sum(each / (each - 2))
        return round(float(2 * mean / (mean - len(each))), 8) if mean > len(each) else math.inf


class GroupedRuns:
    """Experiments with a linear model, in `copies` of the design, fitted by REML."""

    def __init__(self, theta: Array, whitener: Array, strata: Strata, copies: int) -> None:
        self.theta, self.between, self.groups = theta, strata.between, strata.groups
        self.rows = np.tile(strata.rows, (copies, 1, 1)) / math.sqrt(copies)
        self.runs = len(self.rows) * self.groups.size
        self.to_parameters = whitener @ strata.axes / math.sqrt(self.runs)

    def __call__(self, rng: np.random.Generator) -> tuple[Array, Array]:
        noise = rng.standard_normal(self.rows.shape[:2])  # of the decorrelated responses
        means = noise.mean(axis=1, keepdims=True) + np.zeros_like(noise)
        parts = np.array([noise - means, means])
        squares, scores = (parts**2).sum(axis=(1, 2)), np.einsum("sgk,gkr->sr", parts, self.rows)
        fixed, count = self.groups.fixed, len(noise)
        df = self.runs - len(self.between) - count * fixed

        def fitted(weight: float) -> tuple[Array, Array, float]:
            """Generalised least squares, with this multiple of the true weight between groups."""
            information, score = 1 - (1 - weight) * self.between, scores[0] + weight * scores[1]
            residual = squares[0] + weight * squares[1] - score @ (score / information)
            return score / information, information, max(residual, _ZERO_TOLERANCE**2)

        def loss(log_weight: float) -> float:
            _, information, residual = fitted(math.exp(log_weight))
            return df * math.log(residual) - count * log_weight + np.log(information).sum()

        weight = 0.0
        if not fixed:  # the upper limit is where the groups' variance is estimated as 0
            most = math.log1p(self.groups.size * self.groups.ratio)
            weight = math.exp(minimize_scalar(loss, bounds=(most - _LOG_VARIANCE_RANGE, most)).x)
        shift, information, residual = fitted(weight)
        root = (self.to_parameters * np.sqrt(residual / df / information)).T
        return self.theta + self.to_parameters @ shift, root
