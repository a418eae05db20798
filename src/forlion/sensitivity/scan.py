"""A fixed set of nodes on lines through the region, with the Fisher information at each.

The nodes depend on the model and not on the design, so their information is computed once.
Evaluating d at all of them is then one matrix product, from which every search for max d starts.
"""

from functools import cached_property

import numpy as np

from forlion.model.cache import Cache
from forlion.model.interface import Array, Index, root_size, structure_of
from forlion.model.problem import Problem
from forlion.numerics.rows import first_rows
from forlion.sensitivity.chords import cached_lines, polytope_edges, random_chords
from forlion.sensitivity.function import Sensitivity
from forlion.sensitivity.interface import Method
from forlion.sensitivity.nodes import Lines, all_edges, fixed_rng, focused_lines, random_lines
from forlion.tolerances import TINY

_MAX_EDGE_WORK = 3_000_000  # edges times entries of a root, for a scan of all edges
_MAX_EXHAUSTIVE_WORK = 2e10  # settings times p^2, for a list of every setting
_MAX_STORED_NUMBERS = 80_000_000  # roots beyond this are computed again when needed
_RANDOM_PROBES = 50_000
_NODE_BUDGET = 800  # shared among the lines, if they are few
_BLOCK_NUMBERS = 120_000  # in one block of roots, which then fits in the processor's cache
_NEIGHBOURS = np.array([[0], [-1], [1]])


def scan_of(problem: Problem, independent: bool = False) -> "Scan":
    """The solver's scan, or the `independent` one of the certificate. Each is built once a call."""
    if independent and not problem.region.n_continuous and scan_of(problem).method == "exhaustive":
        independent = False  # a list of every setting leaves nothing to choose
    return problem.cache.get(problem, ("scan", independent), lambda: Scan(problem, independent))


class Scan:
    """Nodes on lines through the region, sorted by line and then by position.

    An `independent` scan has other random lines and other nodes than the solver's, so that the
    certificate does not miss the same local maxima.

    Attributes
    ----------
    method
        How max d can be found from these nodes: "exhaustive", "edges" or "search".
    covers_edges
        Whether the lines include every edge at every combination of levels.
    line, position
        Of each node.
    curvature
        The most that -d'' h^2 / d is taken to be between each node and the next.
    joined, inner
        Whether node i + 1 is on the line of node i, and whether both neighbours of node i are.
    """

    def __init__(self, problem: Problem, independent: bool = False) -> None:
        self.seed = int(independent)
        # d at the nodes when `starts_from_boxes` last ran, and the starts that it returned.
        self.cached_box_starts: tuple[Array, Array] | None = None
        self.model, self.region = model, region = problem.model, problem.region
        structure = structure_of(model)
        self.cost = structure.cost if structure else 1
        affine = structure is not None and structure.affine
        entries = root_size(model)
        self.method: Method
        self.lines, self.method, self.covers_edges = self._choose_lines(entries, problem.cache)
        min_nodes = 5 if affine else 9 if region.n_continuous > 1 else 65
        if structure is None:
            min_nodes = 17 if region.n_continuous > 1 else 1025
        # On a few lines, extra nodes cost less than the passes and Newton steps that they save.
        start = max(min_nodes, min(257, _NODE_BUDGET // (len(self.lines) * self.cost)))
        start += independent  # the two grids then share only their ends
        batch = max(8, (1024 if affine else 128) // min(self.cost, 32))
        batch = batch if region.n_continuous else len(self.lines)
        firsts = range(0, len(self.lines), batch)
        parts = [self.lines[first : first + batch].nodes(model, start) for first in firsts]
        if not all(part.resolved for part in parts):
            self.method = "search"
        self.line = np.concatenate([part.line + first for part, first in zip(parts, firsts)])
        self.position = np.concatenate([part.position for part in parts])
        self.curvature = np.concatenate([part.curvature for part in parts])
        if region.constraints and not region.constraints.linear:  # a chord may leave the region
            met = region.permits(self.settings(slice(None)))
            self.line, self.position = self.line[met], self.position[met]
            self.curvature = self.curvature[met]
        self.curvature = self.curvature[:-1]
        self.joined = self.line[1:] == self.line[:-1]
        self._first = np.concatenate([[True], ~self.joined])
        self.inner = np.zeros(len(self.line), dtype=bool)
        self.inner[1:-1] = self.joined[1:] & self.joined[:-1]
        size = max(64, _BLOCK_NUMBERS // entries)
        self._blocks = [slice(i, i + size) for i in range(0, len(self.line), size)]
        kept = self._blocks[: max(1, _MAX_STORED_NUMBERS // (size * entries))]
        self._roots = [model.roots(self.settings(block)) for block in kept]

    def _choose_lines(self, entries: int, cache: Cache) -> tuple[Lines, Method, bool]:
        """The lines, the method that they allow, and whether they cover every edge."""
        structure, region, k = structure_of(self.model), self.region, self.region.n_continuous
        if region.constraints and k:
            return self._constrained_lines(entries, cache)
        if k == 0:
            affordable = (
                region.n_combinations * len(self.model.parameter_names) ** 2 <= _MAX_EXHAUSTIVE_WORK
            )
            if region.is_listable(self.cost) and (affordable or region.allowed is not None):
                x = region.combinations()
                return Lines(region, x, np.zeros(len(x), dtype=np.intp)), "exhaustive", True
            n = 50_000 // min(self.cost, 25)
            return random_lines(region, n, fixed_rng(self.seed), 1), "search", False
        n_edges = region.n_combinations * k * 2 ** (k - 1)
        edges = None
        if n_edges * entries <= _MAX_EDGE_WORK:
            combinations = region.combinations()
            if structure and structure.peaks_on_edges(combinations):
                return all_edges(region, combinations), "edges", True
            if n_edges <= (4000 if self.cost == 1 else 400):
                edges = all_edges(region, combinations)
        if edges is not None and k == 1:
            return edges, "search", True
        n, rng = 2000 if self.cost == 1 else 200, fixed_rng(self.seed)
        parts = [random_lines(region, n, rng, 1) if edges is None else edges]
        if k > 1:
            n = min(n, 40 * region.n_combinations * k * k) // 4
            parts += [random_lines(region, n, rng, on_bound) for on_bound in (0.6, 0.0)]
            parts += focused_lines(self.model, Lines.joined(parts[-2:]), rng)
        return Lines.joined(parts), "search", edges is not None

    def _constrained_lines(self, entries: int, cache: Cache) -> tuple[Lines, Method, bool]:
        """The edge argument holds on any polytope, but not under a curved constraint."""
        structure, region = structure_of(self.model), self.region
        edges = cached_lines(cache, polytope_edges, region, _MAX_EDGE_WORK // entries)
        flat = edges is not None and region.constraints is not None and region.constraints.linear
        if edges and flat and structure and structure.peaks_on_edges(region.combinations()):
            return edges, "edges", True
        n = min(40 * region.n_combinations * region.n_continuous, 600 if self.cost == 1 else 100)
        parts = [cached_lines(cache, random_chords, region, n, self.seed)]
        few = edges is not None and len(edges) <= 10 * n
        if edges:
            parts.append(edges[:: len(edges) // (10 * n) + 1])
        return Lines.joined(parts), "search", few

    @cached_property
    def probes(self) -> Array:
        """Random settings, for a region whose edges are too many to scan."""
        n = _RANDOM_PROBES // max(min(self.cost, 100), 20 if self.region.constraints else 1)
        return self.region.sample(n, fixed_rng(self.seed), on_bound=0.8)

    def __len__(self) -> int:
        return len(self.line)

    def settings(self, which: slice | Index) -> Array:
        return self.lines.settings(self.line[which], self.position[which])

    def block_roots(self, i: int) -> Array:
        if i < len(self._roots):
            return self._roots[i]
        return self.model.roots(self.settings(self._blocks[i]))

    def blocks(self) -> list[slice]:
        return self._blocks

    def values(self, sensitivity: Sensitivity) -> Array:
        """d at every node."""
        return _concatenated([sensitivity(self.block_roots(i)) for i in range(len(self._blocks))])

    def local_maxima(self, values: Array) -> Index:
        """The nodes that are higher than their neighbours on their line."""
        rising = np.zeros(len(values) + 1, dtype=bool)  # from the node before
        np.logical_and(values[1:] > values[:-1], self.joined, out=rising[1:-1])
        return ((rising[:-1] | self._first) > rising[1:]).nonzero()[0]

    def _highest_nodes(self, values: Array, floor: float, most: int) -> Index:
        top = self.local_maxima(values)
        return highest(top[values.take(top) > floor], values, most)

    def high_nodes(self, values: Array, floor: float, most: int) -> tuple[Array, Array]:
        """The highest local maxima among the nodes, and their roots."""
        top = self._highest_nodes(values, floor, most)
        x = self.settings(top)
        if self.region.n_continuous > 1:
            first = first_rows(x)
            x, top = x[first], top[first]
        return x, self._roots[0][top] if len(self._blocks) == 1 else self.model.roots(x)

    def approximate_peaks(self, values: Array, floor: float, most: int) -> Array:
        """Settings near the highest local maxima of d along the lines, from those above `floor`.

        Each is the vertex of a parabola through three nodes: close, but not exact.
        """
        top = self._highest_nodes(values, floor, most)
        around = top + _NEIGHBOURS
        position, height = self.position.take(around, mode="clip"), values.take(around, mode="clip")
        offset = (position[1:] - position[0]) * self.inner.take(top)  # none at the end of a line
        weighted_drop = (height[0] - height[1:]) / (np.maximum.reduce(height) + TINY) * offset[::-1]
        moment, denominator = (
            weighted_drop * offset[::-1],
            np.maximum(2 * (weighted_drop[0] - weighted_drop[1]), TINY),
        )
        position = position[0] + (moment[0] - moment[1]) / denominator
        x = self.lines.settings(self.line[top], position)
        x = x[self.region.permits(x)] if self.region.constraints else x
        # A corner lies on several edges.
        return x[first_rows(x)] if self.region.n_continuous > 1 else x


def _concatenated(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def highest(index: Index, values: Array, most: int) -> Index:
    """At most `most` of these indices: those with the highest values."""
    if len(index) <= most:
        return index
    return index[np.argpartition(values[index], -most)[-most:]]


def requested(d: Array, floor: float, most: int) -> Index:
    """The index of the highest value, and of others from `floor` up: at most `most` in all.

    If they are too many, half are the highest and half are drawn at random, for variety.
    """
    index = np.flatnonzero(d >= min(floor, d.max()))
    if len(index) <= most or most == 1:
        return highest(index, d, most)
    return np.union1d(highest(index, d, most // 2), fixed_rng().choice(index, most // 2, False))
