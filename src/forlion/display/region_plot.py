"""Plot a constrained region with a design's support points. A three-part mixture is a triangle."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from forlion.display.style import BLUE, literal
from forlion.model.interface import Array
from forlion.model.region.factors import Discrete
from forlion.model.region.region import Region
from forlion.objective.design import Design
from forlion.sensitivity.chords import polytope_edges

_PIXELS = 161
_MOST_PAIRS = 3
_MOST_EDGES = 200  # of one piece
_SHADE = "#D3E5F0"
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.75**0.5]])


def region_views(region: Region) -> list[tuple[int, ...]]:
    """The columns to draw: a mixture's three parts, or pairs that share a constraint."""
    rules, views = region.rules, list[tuple[int, ...]]()
    if rules is None:
        return []
    for columns in map(rules.columns, rules.texts):
        if len(columns) == 3 and _total(region, columns):
            return [columns]
        views += itertools.combinations(columns, 2)
    return list(dict.fromkeys(views))[:_MOST_PAIRS]


def _total(region: Region, columns: tuple[int, ...]) -> float:
    """The constant sum of these factors, or 0 if it is not constant."""
    x = region.sample(20, np.random.default_rng(0))[:, columns]
    sums = x.sum(axis=1)
    return float(sums[0]) if x.min() >= 0 and np.allclose(sums, sums[0]) else 0.0


def _reachable(region: Region, columns: tuple[int, ...], values: Array) -> np.ndarray:
    """Whether some setting of the region has these values, whatever its other factors."""
    rng, found = np.random.default_rng(0), np.zeros(len(values), dtype=bool)
    movable = ~np.isin(region.continuous, columns)
    others = region.sample(8 if len(columns) < len(region.names) else 1, rng, on_bound=0.8)
    for i, other in enumerate(others):
        x = np.tile(other, (np.sum(~found), 1))
        x[:, columns] = values[~found]
        wanted = x[:, columns]
        if region.constraints and movable.any() and i < 2:
            x = region.projected(x, movable)[0]
        found[~found] = region.inside(x) & (x[:, columns] == wanted).all(axis=1)
    return found


def draw_region(ax: Axes, design: Design, columns: tuple[int, ...]) -> None:
    region, x = design.region, design.settings[:, columns]
    names = [literal(region.names[j]) for j in columns]
    axes = [_axis(region, j) for j in columns]
    listed = any(j in region.discrete for j in columns)
    if len(columns) == 3:
        total = _total(region, columns)
        axes = axes if listed else [np.linspace(0, total, _PIXELS)] * 2
        values = np.array([*itertools.product(*axes[:2])])
        values = np.c_[values, np.round(total - values.sum(axis=1), 12)]
        shown, x = values @ _CORNERS / total, x @ _CORNERS / total
        _draw_triangle(ax, names, total)
    else:
        shown = values = np.array([*itertools.product(*axes)])
        ax.set(xlabel=names[0], ylabel=names[1])
    inside = _reachable(region, columns, values)
    if listed:
        ax.plot(*shown[inside].T, "s", color=_SHADE, ms=5, zorder=0)
    else:
        grids = [own.reshape(_PIXELS, _PIXELS) for own in (*shown.T, 1.0 * inside)]
        ax.contourf(*grids, levels=[0.5, 1.5], colors=[_SHADE], zorder=0)
    for ends in _thin_edges(region)[:, :, columns]:
        ends = ends @ _CORNERS / total if len(columns) == 3 else ends
        ax.plot(*ends.T, color=_SHADE, lw=5, solid_capstyle="round", zorder=0, clip_on=False)
    for j, set_ticks in zip(columns, (ax.set_xticks, ax.set_yticks)) if len(columns) == 2 else ():
        if isinstance(factor := region.factors[j], Discrete) and len(factor.levels) <= 12:
            set_ticks(factor.codes, [literal(level) for level in factor.levels])
    sizes = 70 * design.allocation / design.allocation.max()
    ax.scatter(
        x[:, 0],
        x[:, 1],
        s=sizes + 5,
        color=BLUE,
        edgecolor="white",
        lw=0.5,
        clip_on=False,
        zorder=3,
    )
    ax.set_title("Region and settings", fontsize="medium", pad=14 if len(columns) == 3 else 6)
    ax.set_label("region")


def _thin_edges(region: Region) -> Array:
    """The edges (n, 2, factors) of a union's pieces with equalities, which pixels may miss."""
    found = [np.zeros((0, 2, len(region.names)))]
    for piece in region.pieces if len(region.pieces) > 1 else ():
        thin = piece.constraints and piece.constraints.equal.any()
        if thin and (edges := polytope_edges(piece, _MOST_EDGES)) and edges.ends is not None:
            found.append(np.stack([edges.anchors, edges.ends], axis=1))
    return np.concatenate(found)


def _axis(region: Region, column: int) -> Array:
    factor = region.factors[column]
    if isinstance(factor, Discrete):
        return np.sort(factor.codes)[:: len(factor.codes) // _PIXELS + 1]
    return np.linspace(factor.low, factor.high, _PIXELS)


def _draw_triangle(ax: Axes, names: list[str], total: float) -> None:
    ax.fill(*_CORNERS.T, fill=False, edgecolor="black", lw=0.8)
    for share, order in itertools.product((0.25, 0.5, 0.75), range(3)):
        ends = np.roll([[share, 1 - share, 0], [share, 0, 1 - share]], order, axis=1) @ _CORNERS
        ax.plot(*ends.T, color="0.8", lw=0.5, zorder=1)
    for name, corner, rise in zip(names, _CORNERS, (-13, -13, 7)):
        ax.annotate(name, corner, (0, rise), textcoords="offset points", ha="center")
    ax.text(0.5, -0.08, f"A corner is {total:g}", ha="center", va="top", fontsize=8, color="0.35")
    ax.set(aspect="equal", xlim=(-0.1, 1.1), ylim=(-0.16, 0.9))
    ax.set_axis_off()
