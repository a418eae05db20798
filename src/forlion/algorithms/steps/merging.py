"""Step 2 of ForLion: merge close support points, by the distances of the paper's Remark 3."""

from typing import Literal, TypeAlias

import numpy as np

from forlion.criteria.information import is_singular
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.region import Region

Distance: TypeAlias = Literal["euclidean", "scaled", "discrete"]
MergeRule: TypeAlias = Literal["midpoint", "weighted"]


def distances(region: Region, x: Array, kind: Distance = "euclidean") -> Array:
    """The distances between all pairs, of shape (m, m), with infinity on the diagonal.

    "scaled" divides each factor by its range. "discrete" is infinite between unequal levels.
    Unequal text levels are 1 apart.
    """
    gaps = np.abs(x[:, None] - x)
    for column, factor in zip(region.discrete, region.discrete_factors):
        if kind == "discrete" or factor.is_text:
            apart = np.inf if kind == "discrete" else 1.0
            gaps[:, :, column] = np.where(gaps[:, :, column] > 0, apart, 0.0)
        elif kind == "scaled":
            gaps[:, :, column] /= np.ptp(factor.codes) or 1.0
    if kind == "scaled":
        gaps[:, :, region.continuous] /= region.width
    out = np.sqrt(np.einsum("ijf,ijf->ij", gaps, gaps))
    np.fill_diagonal(out, np.inf)
    return out


def merge(
    problem: Problem, x: Array, weights: Array, delta: float, kind: Distance, rule: MergeRule
) -> tuple[Array, Array]:
    """Merge the closest pair nearer than `delta`, until there is none.

    The merged point keeps the heavier one's discrete levels, which cannot be averaged. A merge that
    would make F singular is skipped.
    """
    if delta == 0:
        return x, weights
    region = problem.region
    apart = distances(region, x, kind)
    while apart.min() < delta:
        i, j = np.unravel_index(apart.argmin(), apart.shape)
        i, j = (i, j) if weights[i] >= weights[j] else (j, i)
        total = weights[i] + weights[j]
        share = weights[j] / total if rule == "weighted" and total > 0 else 0.5
        merged, pooled = x.copy(), weights.copy()
        merged[i, region.continuous] += share * (x[j] - x[i])[region.continuous]
        pooled[i] = total
        merged, pooled = np.delete(merged, j, axis=0), np.delete(pooled, j)
        if is_singular(problem.model.roots(merged[pooled > 0])):
            apart[i, j] = apart[j, i] = np.inf
        else:
            x, weights, apart = merged, pooled, distances(region, merged, kind)
    return x, weights
