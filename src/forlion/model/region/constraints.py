"""Constraints on the settings, each as g(x) <= 0 or g(x) == 0.

A setting meets one if g(x) / s(x) <= TYPED_ROUNDING, where s(x) is the size of g near x. So
rounding is forgiven, and the answer does not depend on the units of g.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
import symengine as se

from forlion.errors import InputError, unknown
from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.parser import Parser
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.region.box import Box
from forlion.tolerances import TINY, TYPED_ROUNDING

MAX_CONSTRAINTS = 100
MAX_CURVED = 2000  # curved constraints times continuous factors
_TOKEN = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[<>=!]=|=[<>]|.""", re.S)
_RELATIONS = {"<=": "<=", "=<": "<=", "\u2264": "<=", ">=": ">=", "=>": ">=", "\u2265": ">="}
_RELATIONS |= {"<": "<", ">": ">", "==": "==", "=": "==", "!=": "!="}
_NO_PARAMETERS = np.zeros(0)
_LARGEST_EXPONENT = 700.0  # exp stops just short of overflow, so that exp(x)/(1 + exp(x)) is 1
_RAISED_EXPONENT = 705.0  # shows whether a value depends on that stop
_NEGLIGIBLE_CHANGE = 1e-100  # such as that of exp(-700), which stands for 0
# Parts of s(x). Each is multiplied by TYPED_ROUNDING to give a tolerance.
_RANGE_SCALE = 2e-4  # a share of each range, for a value that is 0 but for rounding
_MOST_SCALE = 1e3  # times the terms' sizes
_CANCELLATION_SCALE = 1e-6  # a share of the terms' sizes, for what is lost in adding them


class Constraints:
    """`expressions` are of `algebra`, in the factors' symbols `inputs`.

    `box` is the region without them. `sources` gives the index of each one's text, since a text
    such as `0 <= x <= 1` makes two. `scale` is about how much each varies over the box.
    """

    def __init__(self, box: Box, texts: Sequence[str], constants: Mapping[str, float]) -> None:
        self.box, self.texts, self.constants = box, tuple(texts), constants
        parser, found = Parser(box, constants), []
        for i, text in enumerate(texts):
            try:
                found += [(i, *relation) for relation in _relations(text, parser)]
                for name in parser.parameters:
                    raise InputError(unknown("name", name, [*box.names, *constants]))
            except InputError as error:
                raise InputError(f"constraints: {text[:80]!r}: {error}") from None
        self.algebra, self.inputs = parser.algebra, parser.factors
        self.sources, self.expressions, kinds = map(list, zip(*found))
        self.equal, self._strict = (np.array(kinds) == kind for kind in ("==", "<"))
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
        self._require_supported_forms()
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
            size(x) + _RANGE_SCALE * width for x, width in zip(continuous, self.box.width.tolist())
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

    def _require_supported_forms(self) -> None:
        for i, source in enumerate(self.sources):
            text = f"constraints: {self.texts[source][:80]!r}"
            if self._strict[i] and not self.on_levels_only[i]:
                raise InputError(
                    f"{text}: an optimum lies on the boundary, so a range needs <= or >="
                )
            if self.equal[i] and not self.affine[i]:
                raise InputError(
                    f"{text}: an equality must be linear in the continuous factors; use it to "
                    "eliminate one, or write two inequalities with some room between them"
                )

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
                f"constraints: {self.texts[self.sources[i]][:80]!r}: an exp in it overflows at "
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
        return np.all(self.excess(x) <= TYPED_ROUNDING, axis=1)


def _relations(text: str, parser: Parser) -> list[tuple[Expression, str]]:
    """Each comparison of a text, as g and how it compares with 0."""
    sides, signs, depth = [""], [], 0
    for piece in _TOKEN.findall(text):
        depth += (piece == "(") - (piece == ")")
        if depth == 0 and piece in _RELATIONS:
            sides.append("")
            signs.append(_RELATIONS[piece])
        else:
            sides[-1] += piece
    if not signs:
        raise InputError("it compares nothing; write it as in x1 + x2 <= 1")
    if signs == ["!="] or (signs == ["=="] and sides[1].strip()[:1] in ("'", '"')):
        return [(1 - parser.parse(f"{sides[0]} {signs[0]} {sides[1]}"), "<=")]
    if "!=" in signs:
        raise InputError("!= compares one factor with one of its levels, and stands alone")
    parsed = [parser.parse(side) for side in sides]
    return [
        (right - left if ">" in sign else left - right, sign.replace(">", "<"))
        for left, sign, right in zip(parsed, signs, parsed[1:])
    ]
