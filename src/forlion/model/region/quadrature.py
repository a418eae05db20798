"""Quadrature rules for a mean over a region. Each combination of levels counts the same.

A box gets a Gauss-Legendre product rule, a polytope a conical product rule on each simplex (Stroud
1971), and a region of many dimensions scrambled Sobol' points. A rule at a higher `level` has other
nodes, so that the difference of two rules measures the error of the coarser.
"""

import numpy as np
from scipy import special

from forlion.errors import InputError
from forlion.model.interface import Array, Index
from forlion.model.region.polytope import Polytope
from forlion.model.region.region import Region, cross

_PANEL_ORDER = 4  # Gauss nodes between two nodes of a scan
_MIN_GAUSS_ORDER = 5  # with fewer Gauss nodes a factor, quasi-Monte Carlo is the more accurate
_MIN_REFINED_ORDER = 24
_MAX_SIMPLEX_DIMENSIONS = 12  # of a polytope that is cut into simplices
_MAX_DISJOINT_PARTS = 300  # of a union; past this, nodes in an overlap are dropped instead
_MAX_EXACT_NODES = 600_000  # of a rule that is exact for the model's polynomials


def gauss_panels(line: Index, position: Array, level: int = 0) -> tuple[Index, Array, Array]:
    """The line, position and weight of Gauss nodes between neighbouring nodes of lines."""
    unit, shares = special.roots_sh_legendre(_PANEL_ORDER + level)
    first = np.flatnonzero(line[1:] == line[:-1])
    gap = (position[first + 1] - position[first])[:, None]
    weights = (gap * shares).ravel()
    inner = (position[first, None] + gap * unit).ravel()
    return np.repeat(line[first], len(unit)), inner, weights / weights.sum()


def even_nodes(
    region: Region, budget: int, level: int = 0, degree: int | None = None
) -> tuple[Array, Array]:
    """About `budget` settings, or just enough for polynomials of a given `degree`."""
    k, combinations = region.n_continuous, region.n_combinations
    if region.constraints:
        return _constrained_nodes(region, budget, level, degree)
    order = _gauss_order(budget / combinations, max(k, 1), level)
    if degree is not None and combinations * (degree // 2 + 1) ** k <= _MAX_EXACT_NODES:
        order = degree // 2 + 1
    elif combinations > _MAX_EXACT_NODES or (k and not order):
        return _sobol_nodes(region, budget, level)
    unit, shares = special.roots_sh_legendre(order if k else 1)
    x = region.product(region.combinations(), region.from_unit(cross([unit] * k)))
    weights = np.tile(cross([shares] * k).prod(axis=1), combinations)
    return x, weights / weights.sum()


def _gauss_order(nodes: float, dimensions: int, level: int) -> int:
    """Of a product rule with about so many nodes; 0 where quasi-Monte Carlo is more accurate.

    A rule is refined past level 1 only if the integrand is steep, which a low order cannot follow.
    """
    first = int((nodes / 4**level) ** (1 / dimensions))
    order = max(min(int(nodes ** (1 / dimensions)), 256 * 2**level), min(first, 256) + level)
    return order if first >= _MIN_GAUSS_ORDER and (level < 2 or order >= _MIN_REFINED_ORDER) else 0


def _constrained_nodes(
    region: Region, budget: int, level: int, degree: int | None
) -> tuple[Array, Array]:
    """Under constraints, a combination of levels counts by the volume that they leave it."""
    constraints, found = region.constraints, []
    assert constraints is not None
    thin = constraints.equal.any()
    if region.n_combinations <= 200 and (thin or (constraints.linear and region.n_continuous < 6)):
        each, degree = budget // region.n_combinations, degree if constraints.linear else None
        parts = _disjoint_parts(region, constraints.linear)
        each = each * region.n_combinations // max(len(parts), region.n_combinations)
        for polytope, piece, earlier in parts:
            x, weights = _in_simplices(polytope, each, level, degree, constraints.linear)
            own = np.all([piece.permits(x), *(~other.permits(x) for other in earlier)], axis=0)
            found.append((x, weights * own))
    x, weights = (
        map(np.concatenate, zip(*found)) if found else _sobol_nodes(region, 4 * budget, level)
    )
    kept = region.permits(x) & (weights > 0)
    if not kept.any():
        raise InputError("criterion I needs a mean over the region, which is too thin to integrate")
    return x[kept], weights[kept] / weights[kept].sum()


def _disjoint_parts(region: Region, linear: bool) -> list[tuple[Polytope, Region, list[Region]]]:
    """Polytopes, each with its piece and the pieces whose overlap with it must still be left out.

    In a union only the pieces of the highest dimension have volume.
    """
    whole = [
        (Polytope(piece.constraints, levels), piece)
        for piece in region.pieces
        for levels in piece.combinations()
        if piece.constraints
    ]
    if len(region.pieces) == 1:
        return [(polytope, piece, []) for polytope, piece in whole]
    whole = [(polytope, piece) for polytope, piece in whole if polytope.has_interior]
    top = max((polytope.dimension for polytope, _ in whole), default=0)
    whole = [pair for pair in whole if pair[0].dimension == top]
    parts: list[tuple[Polytope, Region, list[Region]]] = []
    for i, (polytope, piece) in enumerate(whole):
        cells, overlapping = [polytope], []
        for other, its_piece in whole[:i]:
            if not (other.levels == polytope.levels).all():
                continue
            if linear and len(parts) + len(cells) < _MAX_DISJOINT_PARTS:
                cells = [part for cell in cells for part in cell.without(other)]
            else:
                overlapping.append(its_piece)
        parts += [(cell, piece, overlapping) for cell in cells]
    return parts


def _in_simplices(
    polytope: Polytope, budget: int, level: int, degree: int | None, smooth: bool
) -> tuple[Array, Array]:
    """Triangulate, and collapse a cube onto each simplex (Stroud's conical product rule)."""
    from scipy.spatial import Delaunay

    d, edges = polytope.dimension, polytope.edges()
    if edges is None or d > _MAX_SIMPLEX_DIMENSIONS:
        raise InputError("criterion I needs a mean over the region, which has too many faces")
    vertices = np.unique(np.round(np.concatenate(edges), 12) + 0.0, axis=0)
    if len(vertices) <= max(d, 1):
        return polytope.settings(vertices), np.full(len(vertices), float(d == 0))
    simplices = vertices[None] if len(vertices) == d + 1 else vertices[Delaunay(vertices).simplices]
    volumes = np.abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
    order = _gauss_order(budget / len(simplices), d, level)
    exact = degree is not None and len(simplices) * (degree // 2 + 1) ** d <= _MAX_EXACT_NODES
    if exact or (smooth and order):
        order = degree // 2 + 1 if exact and degree is not None else order
        rules = [special.roots_sh_jacobi(order, d - j, 1) for j in range(d)]
        cuts, shares = cross([r[0] for r in rules]), cross([r[1] for r in rules]).prod(axis=1)
    else:
        cuts = 1 - _sobol(d, max(budget // len(simplices), 8), level) ** (1 / np.arange(d, 0, -1))
        shares = np.ones(len(cuts))
    left = np.cumprod(np.c_[np.ones(len(cuts)), 1 - cuts], axis=1)
    y = (left * np.c_[cuts, np.ones(len(cuts))]) @ simplices
    return polytope.settings(y.reshape(-1, d)), np.outer(volumes, shares / shares.sum()).ravel()


def _sobol(dimensions: int, points: int, seed: int) -> Array:
    from scipy.stats import qmc  # slow to import

    return qmc.Sobol(dimensions, rng=seed).random_base2(round(np.log2(points)))


def _sobol_nodes(region: Region, budget: int, seed: int) -> tuple[Array, Array]:
    unit = _sobol(len(region.factors), budget, seed)
    if region.allowed is not None and len(region.discrete):
        levels = region.allowed[(unit[:, region.discrete[0]] * len(region.allowed)).astype(int)]
    else:
        levels = unit[:, region.discrete]
        for column, factor in zip(levels.T, region.discrete_factors):
            column[:] = factor.codes[(column * len(factor.codes)).astype(int)]
    x = region.join(levels, region.from_unit(unit[:, region.continuous]))
    return x, np.full(len(x), 1 / len(x))
