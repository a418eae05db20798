"""Nodes and weights for a mean over a region. Each combination of levels counts the same."""

import numpy as np
from scipy import special

from forlion.model.interface import Array, Index
from forlion.model.region.region import Region, cross

_PANEL = 4  # Gauss nodes between two nodes of a scan
_LEAST_ORDER = 5  # with fewer Gauss nodes a factor, quasi-Monte Carlo is the more accurate
_EXACT_NODES = 600_000  # worth spending on a rule that is exact


def gauss_panels(line: Index, position: Array) -> tuple[Index, Array, Array]:
    """The line, position and weight of Gauss nodes between neighbouring nodes of lines."""
    unit, shares = special.roots_sh_legendre(_PANEL)
    first = np.flatnonzero(line[1:] == line[:-1])
    gap = (position[first + 1] - position[first])[:, None]
    weights = (gap * shares).ravel()
    inner = (position[first, None] + gap * unit).ravel()
    return np.repeat(line[first], _PANEL), inner, weights / weights.sum()


def even_nodes(region: Region, budget: int, degree: int | None = None) -> tuple[Array, Array]:
    """About `budget` settings, or just enough for polynomials of a given `degree`."""
    k, combinations = region.n_continuous, region.n_combinations
    order = min(int((budget / combinations) ** (1 / max(k, 1))), 256)
    if degree is not None and combinations * (degree // 2 + 1) ** k <= _EXACT_NODES:
        order = degree // 2 + 1
    elif combinations > _EXACT_NODES or (k and order < _LEAST_ORDER):
        return _sobol_nodes(region, budget)
    unit, shares = special.roots_sh_legendre(order if k else 1)
    x = region.product(region.combinations(), region.from_unit(cross([unit] * k)))
    weights = np.tile(cross([shares] * k).prod(axis=1), combinations)
    return x, weights / weights.sum()


def _sobol_nodes(region: Region, budget: int) -> tuple[Array, Array]:
    from scipy.stats import qmc  # slow to import

    unit = qmc.Sobol(len(region.factors), rng=0).random_base2(round(np.log2(budget)))
    if region.allowed is not None:
        levels = region.allowed[(unit[:, region.discrete[0]] * len(region.allowed)).astype(int)]
    else:
        levels = unit[:, region.discrete]
        for column, factor in zip(levels.T, region.discrete_factors):
            column[:] = factor.codes[(column * len(factor.codes)).astype(int)]
    x = region.join(levels, region.from_unit(unit[:, region.continuous]))
    return x, np.full(len(x), 1 / len(x))
