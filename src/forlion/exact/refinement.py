"""Local refinement of an exact design, beyond the finite candidate set.

Each round optimises the positions of the support points, merges those that have come together,
exchanges runs with points near the local maxima of the sensitivity, and makes one pass of
coordinate exchange (Meyer and Nachtsheim 1995). The rounds end when one gains next to nothing.
"""

import numpy as np

from forlion.exact.exchange.limits import Limits
from forlion.exact.exchange.local_search import FINAL, ROUGH, Accuracy, local_search
from forlion.exact.exchange.objective import SAME_VALUE, ExactDesign
from forlion.exact.exchange.point_exchange import CandidateSet, PointExchange
from forlion.exact.lattice import Lattice
from forlion.exact.neighbourhood import ExchangeNeighbourhood
from forlion.numerics.rows import keys_of

_MIN_ROUND_GAIN = 1e-5  # In log value.
_MIN_LATE_ROUND_GAIN = 1e-3  # Once the work allowed is spent.
_COORDINATE_BATCH = 600  # Candidates in one batch of coordinate exchange.
_COORDINATE_PATIENCE = 150  # Measured: 30 and 600 both end a little lower in the same work.
_MAX_SHIFTS = 30  # Support points times stepped factors. With more, each matters too little.
_PRINTED_PARTS = 1e4  # Under constraints, a factor without a step ends on a grid this fine.
_MAX_PRINTING_LOSS = 1e-4


class Refinement:
    """Improves designs within `limits`."""

    def __init__(self, neighbourhood: ExchangeNeighbourhood, limits: Limits) -> None:
        self.neighbourhood, self.limits = neighbourhood, limits
        self.strategy, self.lattice = neighbourhood.strategy, neighbourhood.lattice
        self.work, self.monitor = neighbourhood.work, neighbourhood.monitor

    def refine(self, design: ExactDesign) -> ExactDesign:
        neighbourhood = self.neighbourhood
        while not self.monitor.expired and design.value < neighbourhood.upper_bound - SAME_VALUE:
            before = design.merit
            design = neighbourhood.exchange_whole_plots(self.limits, design)
            design = self._merge_points(self._move_points(design, ROUGH))
            if self.monitor.expired:
                break
            design = self._exchange_nearby(design)
            design = self._exchange_coordinates(design)
            needed = _MIN_LATE_ROUND_GAIN if self.work.exhausted else _MIN_ROUND_GAIN
            if design.merit < before + needed:
                break
        return design

    def finish(self, design: ExactDesign) -> ExactDesign:
        """The steps that are too slow for any design but the best."""
        neighbourhood = self.neighbourhood
        design = neighbourhood.evaluated(self._shift_and_reallocate(design))
        design = self._merge_points(self._move_points(design, FINAL))
        design = self._round_for_printing(design)
        while neighbourhood.add_worst_case(design):
            design = neighbourhood.evaluated(design)
        return design

    def _move_points(self, design: ExactDesign, accuracy: Accuracy) -> ExactDesign:
        objective, variables = self.neighbourhood.exact_objective, self.neighbourhood.variables
        if not variables.movable.any() or self.strategy.cost_varies:
            return design
        variables = variables._replace(fixed=self.limits.is_fixed(design.x))
        moved = local_search(objective, design, variables, accuracy, self.work)
        return moved if self.limits.met(moved.x, moved.counts) else design

    def _merge_points(self, design: ExactDesign) -> ExactDesign:
        """Merge support points while that costs less than the penalty for a point."""
        movable, shared, _ = self.neighbourhood.variables
        while (movable & ~shared).any() and len(design.x) > 1 and not self.monitor.expired:
            fewer = self.neighbourhood.merged(self.limits, design)
            if fewer is None or fewer.merit <= design.merit:
                break
            design = fewer
        return design

    def _exchange_nearby(self, design: ExactDesign) -> ExactDesign:
        """Measured: this gains up to 1.2% on ten_factors under a budget, in a tenth more time."""
        if self.strategy.coordinates_only:
            return design
        return self.neighbourhood.exchange_nearby(self.limits, design).ascend()

    def _exchange_coordinates(self, design: ExactDesign) -> ExactDesign:
        """One pass over the support in random order, a batch of points at a time.

        Measured: this gains 0.2% to 0.6% on ten_factors with 20 runs, in half as much time again.
        """
        neighbourhood, region = self.neighbourhood, self.lattice.region
        if self.strategy.coordinate_tabu:
            x = self.lattice.coordinate_neighbours(
                design.x, neighbourhood.easy_factors, neighbourhood.rng, fine=True
            )
            exchange = neighbourhood.exchange_among(x, self.limits, design)
            return exchange.tabu_search(_COORDINATE_PATIENCE, neighbourhood.rng)
        is_table = region.allowed is not None and not region.n_continuous
        if self.strategy.all_points_listed or is_table:
            return design
        objective, rng = neighbourhood.exact_objective, neighbourhood.rng
        support, done, batch = rng.permutation(design.x), 0, 1
        while done < len(support) and not self.monitor.expired:
            points, done = support[done : done + batch], done + batch
            x = self.lattice.coordinate_neighbours(
                points, neighbourhood.easy_factors, rng, fine=self.strategy.cost_varies
            )
            batch = max(max(_COORDINATE_BATCH, 2 * len(support)) * len(points) // max(len(x), 1), 1)
            self.work.spend(100 + 30 * len(x) * bool(region.constraints))
            if len(x):
                sources = np.flatnonzero(np.isin(keys_of(design.x), keys_of(points)))
                near = CandidateSet.of(objective, x)
                exchange = PointExchange(objective, self.limits, near, design, self.work, sources)
                design = exchange.ascend()
        return design

    def _shift_and_reallocate(self, design: ExactDesign) -> ExactDesign:
        """Try each support point one step away, with the runs allocated anew.

        With many runs, such a step may pay only after the reallocation. Measured: this gains
        0.001% on house_flies with 300 runs at three doses, in about 0.01 s.
        """
        neighbourhood = self.neighbourhood
        shifts = len(design.x) * (~self.lattice.movable).sum()
        if not self.strategy.moves_whole_points or shifts > _MAX_SHIFTS:
            return design
        for old in design.x:
            for new in self.lattice.neighbours(old[None])[1:]:
                x = np.where((design.x == old).all(axis=1)[:, None], new, design.x)
                if self.limits.met(x, design.counts) and not self.monitor.expired:
                    start = neighbourhood.exact_objective.design(x, design.counts)
                    moved = neighbourhood.exchange_among(x, self.limits, start).ascend()
                    design = moved if moved.merit > design.merit else design
        return design

    def _round_for_printing(self, design: ExactDesign) -> ExactDesign:
        """Shorten the decimals, so that the points meet the constraints as they are printed."""
        neighbourhood, region = self.neighbourhood, self.lattice.region
        if not (region.constraints and self.lattice.movable.any()):
            return design
        x, found = Lattice(region, _PRINTED_PARTS).snap(design.x)
        x = np.where((found & ~self.limits.is_fixed(design.x))[:, None], x, design.x)
        rounded = neighbourhood.exact_objective.design(x, design.counts)
        close = rounded.value > design.value - _MAX_PRINTING_LOSS
        return rounded if close and neighbourhood.allows(self.limits, rounded) else design
