"""Constraints on the settings, each as g(x) <= 0 or g(x) == 0."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.parser import Parser
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.region.region import Region
from forlion.tolerances import TYPED_ROUNDING

MAX_CONSTRAINTS = 100
_PIECE = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[<>=!]=|=[<>]|.""", re.S)
_RELATIONS = {"<=": "<=", "=<": "<=", "\u2264": "<=", ">=": ">=", "=>": ">=", "\u2265": ">="}
_RELATIONS |= {"<": "<", ">": ">", "==": "==", "=": "==", "!=": "!="}
_NO_PARAMETERS = np.zeros(0)


class Constraints:
    """`expressions` are of `algebra`, in the factors' symbols `inputs`.

    `box` is the region without them. `sources` gives the index of each one's text, since a text
    such as `0 <= x <= 1` makes two. `scale` is about how much each varies over the box.
    """

    def __init__(self, box: Region, texts: Sequence[str], constants: Mapping[str, float]) -> None:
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
        moving = [self.inputs[j] for j in box.continuous]
        slopes = [self.algebra.gradient(g, moving) for g in self.expressions]
        self.affine = np.array([not self._use(own, moving) for own in slopes])
        self.on_levels_only = np.array([not self._use([g], moving) for g in self.expressions])
        self.linear = bool(self.affine.all())
        used = frozenset().union(*map(self.algebra.inputs, self.expressions))
        self.levels_used = [i for i, j in enumerate(box.discrete) if self.inputs[j] in used]
        self._require_closed_and_flat()
        self._values = Tape(self.algebra, self.inputs, self.expressions)
        self._slopes = Tape(self.algebra, self.inputs, [*itertools.chain(*slopes)])
        seen = self.values(box.sample(200, np.random.default_rng(0), on_bound=0.3))
        seen = np.where(np.isfinite(seen), seen, 0.0)
        spread = np.median(np.abs(seen - np.median(seen, axis=0)), axis=0)
        self.scale = np.where(spread > 0, spread, np.maximum(np.ptp(seen, axis=0), 1e-3))

    def _use(self, expressions: list[Expression], symbols: list[Expression]) -> bool:
        return any(not self.algebra.inputs(e).isdisjoint(symbols) for e in expressions)

    def _require_closed_and_flat(self) -> None:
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

    def values(self, x: Array) -> Array:
        """g of shape (n, constraints). It is NaN where it is not defined."""
        with np.errstate(all="ignore"):
            return self._values(x, _NO_PARAMETERS).T

    def gradients(self, x: Array) -> Array:
        """Of shape (n, constraints, continuous factors)."""
        with np.errstate(all="ignore"):
            slopes = self._slopes(x, _NO_PARAMETERS)
            if not math.isfinite(slopes.sum()):
                slopes = np.nan_to_num(slopes, posinf=1e30, neginf=-1e30)
        return slopes.T.reshape(len(x), len(self.expressions), self.box.n_continuous)

    def excess(self, x: Array) -> Array:
        """By what share of its scale each setting passes each constraint; infinite if undefined."""
        values = self.values(x) / self.scale + self._margin
        return np.fmin(np.abs(values, out=values, where=self.equal), np.inf)

    def met(self, x: Array) -> np.ndarray:
        return np.all(self.excess(x) <= TYPED_ROUNDING, axis=1)


def _relations(text: str, parser: Parser) -> list[tuple[Expression, str]]:
    """Each comparison of a text, as g and how it compares with 0."""
    sides, signs, depth = [""], [], 0
    for piece in _PIECE.findall(text):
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
