"""Constraints on the settings, each as g(x) <= 0 or g(x) == 0.

A setting meets one if g(x) / s(x) <= TYPED_ROUNDING, where s(x) is the size of g near x. So
rounding is forgiven, and the answer does not depend on the units of g.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import symengine as se

from forlion.errors import InputError
from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.region.conditions import RANGE_SCALE, Comparison, ConditionParser
from forlion.numerics.batches import in_batches
from forlion.tolerances import TINY, TYPED_ROUNDING

MAX_CURVED = 2000  # curved constraints times continuous factors
_NO_PARAMETERS = np.zeros(0)
_LARGEST_EXPONENT = 700.0  # exp stops just short of overflow, so that exp(x)/(1 + exp(x)) is 1
_RAISED_EXPONENT = 705.0  # shows whether a value depends on that stop
_NEGLIGIBLE_CHANGE = 1e-100  # such as that of exp(-700), which stands for 0
# Parts of s(x). Each is multiplied by TYPED_ROUNDING to give a tolerance.
_MOST_SCALE = 1e3  # times the terms' sizes
_CANCELLATION_SCALE = 1e-6  # a share of the terms' sizes, for what is lost in adding them
_ACTIVE_EXCESS = -1e-8  # an inequality with more excess than this is active


class Constraints:
    """Comparisons that must all hold, each with the text that it comes from.

    `expressions` are of `algebra`, in the factors' symbols `inputs`. `box` is the region without
    them. `scale` is about how much each varies over the box.
    """

    def __init__(self, parser: ConditionParser, comparisons: dict[Comparison, str]) -> None:
        self.box = box = parser.region
        self.algebra, self.inputs = parser.algebra, parser.factors
        self.comparisons, self.sources = list(comparisons), list(comparisons.values())
        self.expressions = [g for g, _ in comparisons]
        relations = np.array([relation for _, relation in comparisons])
        self.equal, self._strict = relations == "==", relations == "<"
        self._margin = 2 * TYPED_ROUNDING * self._strict
        continuous = [self.inputs[j] for j in box.continuous]
        self.slopes = slopes = [self.algebra.gradient(g, continuous) for g in self.expressions]
        self.affine = np.array([not self._depend_on(own, continuous) for own in slopes])
        self.on_levels_only = np.array(
            [not self._depend_on([g], continuous) for g in self.expressions]
        )
        self.linear = bool(self.affine.all())
        used = frozenset().union(*map(self.algebra.inputs, self.expressions))
        self.levels_used = [i for i, j in enumerate(box.discrete) if self.inputs[j] in used]
        if (curved := np.sum(~self.affine)) * box.n_continuous > MAX_CURVED:
            raise InputError(
                f"constraints: {curved} curved ones times {box.n_continuous} continuous factors is "
                f"past the limit of {MAX_CURVED:,}; use fewer, or give the factors levels"
            )
        self._values = Tape(self.algebra, self.inputs, self.expressions)
        self._slopes = Tape(self.algebra, self.inputs, [*itertools.chain(*slopes)])
        self._with_sizes = Tape(
            self.algebra, self.inputs, [*self.expressions, *self._sizes(continuous, slopes)]
        )
        x = box.sample(200, np.random.default_rng(0), on_bound=0.3)
        sampled = self.values(x)
        self._require_harmless_overflow(x, sampled)
        spread = np.ptp(np.where(np.isfinite(sampled), sampled, 0.0), axis=0)
        self.scale = np.where(spread > 0, spread, 1e-3)

    def _sizes(
        self, continuous: list[Expression], slopes: list[list[Expression]]
    ) -> list[Expression]:
        """For each g the sum of its terms' sizes; then for each, sum_j |dg/dx_j| (|x_j| + e_j)."""

        def size(term: Expression) -> Expression:
            return self.algebra.opaque("abs", term) if term.free_symbols else abs(term)

        magnitudes = [
            size(x) + RANGE_SCALE * width for x, width in zip(continuous, self.box.width.tolist())
        ]
        terms = [g.args if isinstance(g, se.Add) else [g] for g in self.expressions]
        return [
            *(se.Add(*map(size, own)) for own in terms),
            *(
                se.Add(0, *(size(s) * r for s, r in zip(own, magnitudes) if s != 0))
                for own in slopes
            ),
        ]

    def _depend_on(self, expressions: list[Expression], symbols: list[Expression]) -> bool:
        return any(not self.algebra.inputs(e).isdisjoint(symbols) for e in expressions)

    @cached_property
    def pinned(self) -> dict[int, tuple[int, float]]:
        """For each equality x == c, by its row: the continuous factor's index, and c exactly."""
        found = {}
        for row in np.flatnonzero(self.equal).tolist():
            g = self.expressions[row]
            for j, x in enumerate(self.inputs[column] for column in self.box.continuous):
                if g.free_symbols == {x} and abs(slope := g.diff(x)) == 1:
                    value = -slope * g.subs({x: 0})
                    if isinstance(value, se.Integer | se.RealDouble):
                        found[row] = j, float(value)
        return found

    def _require_harmless_overflow(self, x: Array, g: Array) -> None:
        """Refuse a constraint whose sign may be wrong because exp stops short of overflow.

        The sign is safe if a higher stop leaves g as it is, or takes it further from 0. In
        log(1 + exp(x)) <= 800 it takes g towards 0.
        """
        with np.errstate(all="ignore"):
            raised = self._values(x, _NO_PARAMETERS, _RAISED_EXPONENT).T
            doubtful = np.sign(g) * (g - raised) > TYPED_ROUNDING * np.abs(g) + _NEGLIGIBLE_CHANGE
        for row, i in np.argwhere(doubtful)[:1]:
            raise InputError(
                f"constraints: {self.sources[i][:80]!r}: an exp in it overflows at "
                f"{self.box.describe(x[row])}, so it cannot be judged there; narrow the ranges, or "
                "rewrite it so that no exp has an argument above 700"
            )

    def values(self, x: Array) -> Array:
        """g of shape (n, constraints). It is NaN where it is not defined."""
        with np.errstate(all="ignore"):
            return self._values(x, _NO_PARAMETERS, _LARGEST_EXPONENT).T

    def gradients(self, x: Array) -> Array:
        """The gradients of g, of shape (n, constraints, continuous factors)."""
        with np.errstate(all="ignore"):
            slopes = self._slopes(x, _NO_PARAMETERS, _LARGEST_EXPONENT)
            if not math.isfinite(slopes.sum()):
                slopes = np.nan_to_num(slopes, posinf=1e30, neginf=-1e30)
        return slopes.T.reshape(len(x), len(self.expressions), self.box.n_continuous)

    def excess(self, x: Array) -> Array:
        """g over its scale near each setting, of shape (n, constraints); infinite if undefined.

        That scale is the size of g's terms, plus what g would change by if each factor changed by
        its own size. So rounding is forgiven, however large g is elsewhere in the box. Beside a
        pole the slopes say nothing of rounding, so the scale is never above g's spread.
        """
        with np.errstate(all="ignore"):
            parts = self._with_sizes(x, _NO_PARAMETERS, _LARGEST_EXPONENT)
            values, terms, change = parts.reshape(3, len(self.equal), len(x)).swapaxes(1, 2)
            terms, change = (np.where(size < np.inf, size, 0.0) for size in (terms, change))
            # Unless the terms are 0 but for rounding, a vast range is no reason to forgive more.
            vanish = terms <= 10 * TYPED_ROUNDING * change
            change = np.where(vanish, change, np.minimum(change, _MOST_SCALE * terms))
            scale = np.minimum(terms + change, self.scale) + _CANCELLATION_SCALE * terms + TINY
            values = values / scale + self._margin
        return np.fmin(np.abs(values, out=values, where=self.equal), np.inf)

    def met(self, x: Array) -> np.ndarray:
        """Whether each setting meets every constraint, but for rounding."""
        return in_batches(
            lambda x: np.all(self.excess(x) <= TYPED_ROUNDING, axis=1), x, 3 * len(self.equal)
        )

    def in_force(self, x: Array) -> np.ndarray | None:
        """Which constraints apply at each setting, of shape (n, constraints), or None if all do."""
        return None


class Alternatives(Constraints):
    """The constraints of a union of pieces. At each setting, those of one piece are in force.

    That piece is the one which the setting misses by least. Among those that hold the setting, it
    is the one with the fewest active inequalities, so that a search can pass from piece to piece.
    """

    def __init__(self, parser: ConditionParser, pieces: Sequence[Constraints]) -> None:
        rows = {row: text for own in pieces for row, text in zip(own.comparisons, own.sources)}
        super().__init__(parser, rows)
        self._members = np.array([[row in own.comparisons for row in rows] for own in pieces])

    def _excess_and_force(self, x: Array) -> tuple[Array, np.ndarray]:
        excess = super().excess(x)
        miss = np.fmin(np.abs(self.values(x)) / self.scale, 1e6)
        miss[:, self.on_levels_only] = 1e6  # no move can meet these
        active = (excess > _ACTIVE_EXCESS) & ~(self.equal | self.on_levels_only)
        penalty = np.where(excess > TYPED_ROUNDING, len(self.equal) * (1 + 1e6 * miss), active)
        return excess, self._members[(penalty @ self._members.T).argmin(axis=1)]

    def excess(self, x: Array) -> Array:
        excess, in_force = self._excess_and_force(x)
        return np.where(in_force, excess, 0.0)

    def in_force(self, x: Array) -> np.ndarray:
        return self._excess_and_force(x)[1]
