"""Write constraints as a union of pieces, each a list of smooth comparisons that must all hold.

This is the disjunctive normal form. A comparison g(c) <= 0 that holds a symbol c for a counted
condition, a minimum or a maximum is first split into cases. Where g is monotone in c, the cases
need no strict inequality. For example, if g rises with the count c of the condition C, then

    g(c) <= 0    exactly where    g(1) <= 0  or  (not C  and  g(0) <= 0)
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import symengine as se

from forlion.errors import InputError
from forlion.model.expressions.algebra import Expression
from forlion.model.region.conditions import (
    MAX_CASES,
    And,
    Comparison,
    Condition,
    ConditionParser,
    Extreme,
    Indicator,
    Or,
    negated,
)
from forlion.model.region.factors import extent

MAX_PIECES = 256
_MAX_SPLITS = 3000  # comparisons that are split into cases
_MAX_PRODUCT = 16 * MAX_PIECES  # pieces of a product, before those inside others are dropped
TOO_MANY_PIECES = (
    f"the region is a union of more than the limit of {MAX_PIECES} simple pieces; use fewer "
    "alternatives, or give the factors levels"
)

Piece: TypeAlias = tuple[Comparison, ...]
_EVERYWHERE: list[Piece] = [()]
_NEVER = Comparison(se.Integer(1), "<=")
_SUM_ROUNDING = 1e-13  # as in 0.1 + 0.2 <= 0.3


def union(pieces: Iterable[Piece]) -> list[Piece]:
    """Without the pieces that lie inside another, because they hold all its comparisons."""
    kept: dict[frozenset[Comparison], Piece] = {}
    for piece in sorted(pieces, key=len):
        if not any(map((own := frozenset(piece)).issuperset, kept)):
            kept[own] = piece
            if len(kept) > MAX_PIECES:
                raise InputError(TOO_MANY_PIECES)
    return list(kept.values())


def intersection(regions: Iterable[list[Piece]]) -> list[Piece]:
    found = _EVERYWHERE
    for pieces in regions:
        if len(found) * len(pieces) > _MAX_PRODUCT:
            raise InputError(TOO_MANY_PIECES)
        found = union(tuple(dict.fromkeys(a + b)) for a in found for b in pieces)
    return found


class NormalForm:
    def __init__(self, parser: ConditionParser) -> None:
        self._parser, self._algebra = parser, parser.algebra
        self._split: dict[Comparison, list[Piece]] = {}

    def pieces(self, condition: Condition) -> list[Piece]:
        if isinstance(condition, And):
            return intersection(map(self.pieces, condition.parts))
        if isinstance(condition, Comparison):
            return self._of_comparison(condition)
        constant = isinstance(condition, Or) and any(map(_is_constant, condition.parts))
        if self._parser.is_on_levels(condition) and not constant:
            return [(Comparison(1 - self._parser.indicator(condition), "<="),)]
        assert isinstance(condition, Or)
        return self._of_alternatives(condition)

    def _of_alternatives(self, condition: Or) -> list[Piece]:
        """An alternative on levels alone needs no piece: where it holds, it lifts the others."""
        is_on_levels = self._parser.is_on_levels
        on_levels = [p for p in condition.parts if is_on_levels(p) and not _is_constant(p)]
        others = [part for part in condition.parts if part not in on_levels]
        found = union(piece for part in others for piece in self.pieces(part))
        if not on_levels:
            return found
        if not (found and all(self._can_be_lifted(each) for piece in found for each in piece)):
            return union([*self.pieces(Or(tuple(on_levels))), *found])
        lifted = self._parser.indicator(Or(tuple(on_levels)))
        return [
            tuple(Comparison((1 - lifted) * g - lifted, relation) for g, relation in piece)
            for piece in found
        ]

    def _can_be_lifted(self, comparison: Comparison) -> bool:
        """0 times g must be 0, so g must be defined everywhere."""
        return comparison.relation != "==" and not any(
            isinstance(part, se.log) or (isinstance(part, se.Pow) and part.args[1] < 0)
            for part in self._algebra.parts([comparison.g])
        )

    def _of_comparison(self, comparison: Comparison) -> list[Piece]:
        g, relation = comparison
        if _is_constant(comparison):
            return _EVERYWHERE if _holds(float(g), relation) else []
        if used := self._algebra.inputs(g) & self._parser.cases.keys():
            if comparison not in self._split:
                if len(self._split) > _MAX_SPLITS or len(used) > MAX_CASES:
                    raise InputError(TOO_MANY_PIECES)
                # A later symbol may hold earlier ones, so it is split first.
                last = max(used, key=lambda symbol: int(str(symbol)[1:]))
                self._split[comparison] = self.pieces(self._cases(comparison, last))
            return self._split[comparison]
        if not self._parser.varies(g):
            if relation == "!=":
                return self.pieces(Indicator(self._parser.indicator(comparison)))
            return [(comparison,)]
        if relation in ("<", "!="):
            raise InputError(
                "the boundary of a range must stay allowed, since an optimum often lies on it; "
                "write <= or >= for what is allowed, and < or > for what `not` rules out"
            )
        if relation == "==" and (factors := self._factors_of_product(g)):
            return self.pieces(Or(tuple(Comparison(factor, "==") for factor in factors)))
        return [(comparison,)]

    def _factors_of_product(self, g: Expression) -> list[Expression]:
        """Of a product that is not linear in the continuous factors, since one must be 0."""
        parts = g.args if isinstance(g, se.Mul) else [g]
        powers = [part.args if isinstance(part, se.Pow) else (part, 1) for part in parts]
        degree = sum(power for base, power in powers if self._parser.varies(base))
        if degree < 2 or any(power < 0 for _, power in powers):
            return []
        return [base for base, _ in powers if base.free_symbols]

    def _cases(self, comparison: Comparison, symbol: Expression) -> Condition:
        def at(value: Expression) -> Comparison:
            return comparison._replace(g=self._algebra.substitute(comparison.g, {symbol: value}))

        case, ordered = self._parser.cases[symbol], comparison.relation in ("<=", "<")
        if isinstance(case, Extreme):
            sign, values = 1 if case.kind == "max" else -1, case.arguments
            if ordered and (rises := self._sign(self._algebra.derivative(comparison.g, symbol))):
                return (And if rises == sign else Or)(tuple(map(at, values)))
            leads = [[Comparison(sign * (b - a), "<=") for b in values] for a in values]
            return Or(tuple(And((*own, at(a))) for own, a in zip(leads, values)))
        false, true = at(se.Integer(0)), at(se.Integer(1))
        rises = self._sign(se.expand(true.g - false.g)) if ordered else 0
        if rises > 0:
            return Or((true, self._both(negated(case), false)))
        if rises < 0:
            return Or((false, self._both(case, true)))
        return Or((self._both(negated(case), false), self._both(case, true)))

    def _both(self, case: Condition, comparison: Comparison) -> Condition:
        """A case that cannot occur may be an open set, which would otherwise be refused."""
        return And((case, comparison)) if self.pieces(comparison) else _NEVER

    def _sign(self, expression: Expression) -> int:
        """1 if it is shown never to be negative, -1 if never positive, and otherwise 0."""
        if not expression.free_symbols:
            return 1 if float(expression) >= 0 else -1
        from forlion.model.expressions.enclosures import Values  # few problems need these
        from forlion.numerics.intervals.interval import Interval

        inputs = {
            symbol: Interval(-np.inf, np.inf) if isinstance(case, Extreme) else Interval(0.0, 1.0)
            for symbol, case in self._parser.cases.items()
        }
        for symbol, f in zip(self._parser.factors, self._parser.region.factors):
            inputs[symbol] = Interval(*map(float, extent(f)))
        with np.errstate(all="ignore"):
            enclosure = Values(self._algebra, inputs)[expression]
        zero = 1e-300  # an exact 0, rounded outward
        return 1 if enclosure.lo >= -zero else -1 if enclosure.hi <= zero else 0


def _is_constant(condition: Condition) -> bool:
    return isinstance(condition, Comparison) and not condition.g.free_symbols


def _holds(g: float, relation: str) -> bool:
    g = 0.0 if abs(g) < _SUM_ROUNDING else g
    return {"<=": g <= 0, "<": g < 0, "==": g == 0, "!=": g != 0}[relation]
