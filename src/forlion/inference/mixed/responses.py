"""Responses in groups: drawing them, and the part of their likelihood that has the dispersion."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from forlion.errors import InputError
from forlion.model.families.base import Family
from forlion.model.families.catalogue import make_family
from forlion.model.families.glm import NegativeBinomial, PowerVariance
from forlion.model.interface import Array, Index
from forlion.tolerances import TINY

MAX_MEAN_COUNT = 1e18  # NumPy draws no larger Poisson counts


class GroupedResponses(NamedTuple):
    """G groups of C cells. A cell holds the runs at one setting, and may be empty.

    In every family the likelihood depends on a cell's predictors only through its mean response.
    """

    runs: Index  # (G, C)
    means: Array  # (1, G, C), or the shares (J, G, C) of J categories
    values: Array | None = None  # each run's response, cell by cell, unless it is categorical


def draw(family: Family, mean: Array, runs: Index, rng: np.random.Generator) -> Array:
    """Counts (J, n) by category among so many `runs`, or else one measurement for each mean."""
    if family.categorical:
        probabilities = np.vstack([mean, 1 - mean]).clip(0) if len(mean) == 1 else mean
        return 1.0 * rng.multinomial(runs, (probabilities / probabilities.sum(axis=0)).T).T
    if isinstance(family, NegativeBinomial):
        mean = rng.gamma(family.shape, mean / family.shape)
    if isinstance(family, NegativeBinomial) or family.name == "poisson":
        if mean.max() > MAX_MEAN_COUNT:
            raise InputError(f"a mean count to simulate is past the limit of {MAX_MEAN_COUNT:g}")
        return 1.0 * rng.poisson(mean)
    assert isinstance(family, PowerVariance)
    if family.name == "normal":
        return rng.normal(mean, family.precision**-0.5)
    if family.name == "gamma":
        return np.maximum(rng.gamma(family.precision, mean / family.precision), TINY)
    return np.maximum(rng.wald(np.maximum(mean, TINY), family.precision), TINY)


def draw_groups(
    family: Family, eta: Array, runs: Index, rng: np.random.Generator
) -> GroupedResponses:
    """Responses of groups whose predictors `eta` (q, G, C) include their effects."""
    mean, flat = family.mean(eta.reshape(len(eta), -1)), runs.ravel()
    if family.categorical:
        shares = draw(family, mean, flat, rng) / np.maximum(flat, 1)
        return GroupedResponses(runs, shares.reshape(-1, *runs.shape))
    cell = np.repeat(np.arange(runs.size), flat)
    values = draw(family, mean[:, cell], flat, rng)[0]
    # An empty cell has no weight, but needs a response at which the likelihood is finite.
    means = np.where(flat > 0, np.bincount(cell, values, runs.size) / np.maximum(flat, 1), 1.0)
    return GroupedResponses(runs, means.reshape(1, *runs.shape), values)


def shape_of(family: Family) -> float | None:
    """The shape, which is 1 / sigma^2 for a normal response. None if the family has none."""
    if isinstance(family, NegativeBinomial):
        return family.shape
    if isinstance(family, PowerVariance) and family.name != "poisson":
        return family.precision
    return None


def with_shape(family: Family, shape: float) -> Family:
    if family.name == "normal":
        return make_family(family.name, family.link, sigma=shape**-0.5)
    return make_family(family.name, family.link, shape=shape)


def shape_score(family: Family, eta: Array, y: Array) -> Array:
    """The derivative by log shape of the terms of the log likelihood that depend on eta."""
    if not isinstance(family, NegativeBinomial):
        return family.log_likelihood(eta, y)  # it is proportional to the shape
    mean, shape = family.mean(eta), family.shape
    return shape * ((mean - y) / (mean + shape) - np.log1p(mean / shape))[0]


def shape_terms(family: Family, data: GroupedResponses) -> tuple[Array, Array]:
    """The terms of each group's log likelihood that do not come from its cells' means.

    They depend on the shape but not on eta. Returns them, and the part of the derivative by log
    shape that `shape_score` leaves out.
    """
    shape, y, means = shape_of(family), data.values, data.means[0]
    assert shape is not None and y is not None
    size = data.runs.sum(axis=1)

    def by_group(values: Array) -> Array:
        return np.add.reduceat(values, np.cumsum(size) - size)

    if family.name == "negative_binomial":

        def log_coefficient(count: Array) -> Array:
            return -special.betaln(shape, count + 1) - np.log(shape + count)

        value = by_group(log_coefficient(y)) - (data.runs * log_coefficient(means)).sum(axis=1)
        return value, shape * by_group(special.digamma(y + shape) - special.digamma(shape))
    if family.name == "gamma":
        logs = shape * (by_group(np.log(y)) + size * math.log(shape))
        return logs - size * math.lgamma(shape), logs + size * shape * (1 - special.digamma(shape))
    centre = np.repeat(means.ravel(), data.runs.ravel())
    deviance = (y - centre) ** 2 if family.name == "normal" else 1 / y - 1 / centre
    within = shape * by_group(deviance)
    return (size * math.log(shape) - within) / 2, (size - within) / 2
