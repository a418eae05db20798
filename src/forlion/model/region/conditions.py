"""Parse a constraint into comparisons that are joined by `and` and `or`.

condition   = conjunction {("or" | "|") conjunction}
conjunction = negation {("and" | "&") negation}
negation    = ("not" | "!") negation | sum {relation sum}

A sum is as in `Parser`, but it may also hold min(), max() and conditions in brackets, which count
as 1 or 0. Negations are pushed down to the comparisons by De Morgan's laws.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeAlias

import symengine as se

from forlion.errors import InputError, unknown
from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.parser import MAX_DEPTH, Parser
from forlion.model.region.box import Box
from forlion.model.region.factors import Discrete
from forlion.tolerances import TYPED_ROUNDING

MAX_CASES = 100  # arguments of a minimum or maximum, or symbols for cases in one comparison
RANGE_SCALE = 2e-4  # a share of each range, as the size of a value that is 0 but for rounding
_RELATIONS = {"<=": "<=", "=<": "<=", "\u2264": "<=", ">=": ">=", "=>": ">=", "\u2265": ">="}
_RELATIONS |= {"<": "<", ">": ">", "==": "==", "=": "==", "!=": "!="}
_OPPOSITE = {"<=": "<", "<": "<=", "==": "!=", "!=": "=="}
_EXTREMES = {"min": "min", "pmin": "min", "minimum": "min"}
_EXTREMES |= {"max": "max", "pmax": "max", "maximum": "max"}


class Comparison(NamedTuple):
    """g compared with 0 by one of <=, <, == and !=."""

    g: Expression
    relation: str


@dataclass(frozen=True)
class Indicator:
    """A condition on discrete factors alone, as an expression that is 1 where it holds, else 0."""

    expression: Expression


@dataclass(frozen=True)
class And:
    parts: tuple["Condition", ...]


@dataclass(frozen=True)
class Or:
    parts: tuple["Condition", ...]


class Extreme(NamedTuple):
    kind: str  # min or max
    arguments: tuple[Expression, ...]


Condition: TypeAlias = Comparison | Indicator | And | Or


def negated(condition: Condition) -> Condition:
    if isinstance(condition, Indicator):
        return Indicator(1 - condition.expression)
    if isinstance(condition, Comparison):
        return Comparison(-condition.g, _OPPOSITE[condition.relation])
    return (Or if isinstance(condition, And) else And)(tuple(map(negated, condition.parts)))


class ConditionParser(Parser):
    """A counted condition, a minimum or a maximum of continuous factors is not smooth.

    Each becomes a symbol, whose meaning is in `cases`. `written` has it as plain arithmetic.
    """

    def __init__(self, region: Box, constants: Mapping[str, float]) -> None:
        super().__init__(region, constants)
        self.cases: dict[Expression, Condition | Extreme] = {}
        self.written: dict[Expression, Expression] = {}
        self.continuous = [self.factors[j] for j in region.continuous]
        self._conditions: dict[Expression, Condition] = {}  # by what counts them

    def condition(self, text: str) -> Condition:
        found = self._as_condition(self.parse(text))
        for name in self.parameters:
            raise InputError(unknown("name", name, [*self.region.names, *self.constants]))
        return found

    def as_written(self, expression: Expression) -> Expression:
        return self.algebra.substitute(expression, self.written) if self.written else expression

    def varies(self, expression: Expression) -> bool:
        """Whether it depends on a continuous factor."""
        return not self.algebra.inputs(expression).isdisjoint([*self.continuous, *self.cases])

    def is_on_levels(self, condition: Condition) -> bool:
        if isinstance(condition, And | Or):
            return all(map(self.is_on_levels, condition.parts))
        return isinstance(condition, Indicator) or not self.varies(condition.g)

    def indicator(self, condition: Condition) -> Expression:
        """1 where the condition holds and 0 elsewhere. A difference of rounding counts as none."""
        if isinstance(condition, Indicator):
            return condition.expression
        if isinstance(condition, And):
            return se.Mul(*map(self.indicator, condition.parts))
        if isinstance(condition, Or):
            return 1 - self.indicator(negated(condition))
        g, relation = self.as_written(condition.g), condition.relation
        below = self._is_positive(-g) if relation != "<=" else 0
        above = self._is_positive(g) if relation != "<" else 0
        return above + below if relation in ("<", "!=") else 1 - above - below

    def _is_positive(self, g: Expression) -> Expression:
        slopes = self.algebra.gradient(g, self.continuous)
        terms = [*(g.args if isinstance(g, se.Add) else [g])]
        terms += [RANGE_SCALE * w * s for w, s in zip(self.region.width.tolist(), slopes) if s != 0]
        size = se.Add(*(self.algebra.opaque("abs", term) for term in terms))
        sign = self.algebra.opaque("sign", g - TYPED_ROUNDING * size)
        return sign * (sign + 1) / 2

    def _as_condition(self, expression: Expression) -> Condition:
        if expression not in self._conditions:
            raise InputError("it compares nothing; write it as in x1 + x2 <= 1")
        return self._conditions[expression]

    def _counted(self, condition: Condition) -> Expression:
        """What stands for a condition in arithmetic."""
        if self.is_on_levels(condition):
            expression = self.indicator(condition)
        else:
            expression = se.Symbol(f"c{len(self.cases)}")
            self.cases[expression], self.written[expression] = condition, self.indicator(condition)
        self._conditions[expression] = condition
        return expression

    def _comparison(self, depth: int) -> Expression:
        def conjunction() -> Expression:
            return self._joined(And, ("and", "&", "&&"), lambda: self._negation(depth))

        return self._joined(Or, ("or", "|", "||"), conjunction)

    def _joined(
        self, join: type[And | Or], words: tuple[str, ...], operand: Callable[[], Expression]
    ) -> Expression:
        parts = [operand()]
        while self._tokens[-1][1].casefold() in words:
            self._tokens.pop()
            parts.append(operand())
        if len(parts) == 1:
            return parts[0]
        return self._counted(join(tuple(map(self._as_condition, parts))))

    def _negation(self, depth: int) -> Expression:
        word = self._tokens[-1][1]
        if word.casefold() not in ("not", "!") or word in (*self.region.names, *self.constants):
            test = self._level_test(depth)
            return self._chain(depth) if test is None else test
        if depth > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH}; simplify it")
        self._tokens.pop()
        return self._counted(negated(self._as_condition(self._negation(depth + 1))))

    def _level_test(self, depth: int) -> Expression | None:
        """As in lot == "B" or n != 2, where a level that the factor lacks is an error."""
        ahead = [*reversed(self._tokens[-5:]), *[("end", "")] * 4]
        name, relation = ahead[0][1].strip("`"), _RELATIONS.get(ahead[1][1])
        kind, after = (ahead[3][0], ahead[4]) if ahead[2][1] in "+-" else (ahead[2][0], ahead[3])
        if relation not in ("==", "!=") or name not in self.region.names:
            return None
        alone = after[0] != "sign" or after[1] in (")", ",", "&", "&&", "|", "||")
        numeric = kind == "number" and alone and (depth or relation == "!=")
        if not (kind == "text" or (numeric and isinstance(self.region.factor(name), Discrete))):
            return None
        self._tokens[-2] = "sign", relation
        return self._counted(Indicator(super()._comparison(depth)))

    def _chain(self, depth: int) -> Expression:
        left, found = self._sum(depth), []
        while relation := _RELATIONS.get(self._take(*_RELATIONS)):
            right = self._sum(depth)
            g = right - left if ">" in relation else left - right
            found.append(Comparison(g, relation.replace(">", "<")))
            left = right
        return self._counted(And(tuple(found)) if len(found) > 1 else found[0]) if found else left

    def _call(self, name: str, depth: int) -> Expression:
        if name not in _EXTREMES:
            return super()._call(name, depth)
        arguments: list[Expression] = []
        while self._take(",") if arguments else self._take("("):
            arguments.append(self._comparison(depth))
        if not self._take(")"):
            raise self._unexpected(self._tokens[-1][1])
        if not 2 <= len(arguments) <= MAX_CASES:
            raise InputError(f"{name} needs from 2 to {MAX_CASES} values, as in {name}(x, z)")
        sign = 1 if _EXTREMES[name] == "max" else -1
        written = reduce(
            lambda a, b: (a + b + sign * self.algebra.opaque("abs", a - b)) / 2,
            map(self.as_written, arguments),
        )
        if not any(map(self.varies, arguments)):
            return written
        symbol = se.Symbol(f"c{len(self.cases)}")
        self.cases[symbol], self.written[symbol] = Extreme(_EXTREMES[name], (*arguments,)), written
        return symbol
