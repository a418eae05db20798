"""Symbolic predictors: SymEngine expressions, with a few operations kept opaque.

SymEngine would rewrite exp(u) * exp(u) as exp(2u), which defeats capping u where it overflows,
and it cannot differentiate abs. Each such operation is a symbol here, with its definition
beside it, and `derivative` supplies the chain rule.
"""

import re
from typing import Any, NamedTuple, TypeAlias

import symengine as se

Expression: TypeAlias = Any


class Opaque(NamedTuple):
    operation: str  # exp, abs, sign, or zero: the indicator that the argument is 0
    argument: Expression


class Algebra:
    """The symbols and opaque operations that one model's predictors share."""

    def __init__(self) -> None:
        self.definitions: dict[Expression, Opaque] = {}
        self._symbols: dict[Opaque, Expression] = {}
        self._inputs: dict[Expression, frozenset[Expression]] = {}
        self._slopes: dict[tuple[Expression, Expression], Expression] = {}

    def opaque(self, operation: str, argument: Expression) -> Expression:
        key = Opaque(operation, se.sympify(argument))
        if key not in self._symbols:
            symbol = se.Symbol(f"o{len(self._symbols)}")
            self._symbols[key], self.definitions[symbol] = symbol, key
            self._inputs[symbol] = self.inputs(key.argument)
        return self._symbols[key]

    def inputs(self, expression: Expression) -> frozenset[Expression]:
        """The factors and parameters that an expression depends on."""
        return frozenset().union(*(self._inputs.get(s, {s}) for s in expression.free_symbols))

    def indicators(self, factor: Expression) -> list[Expression]:
        """The symbols that stand for a comparison of this factor with one of its levels."""
        return [
            symbol
            for symbol, opaque in self.definitions.items()
            if opaque.operation == "zero" and opaque.argument.free_symbols == {factor}
        ]

    def substitute(self, expression: Expression, values: dict[Expression, Any]) -> Expression:
        """With these values for some symbols, inside opaque operations too."""
        inner = {
            symbol: self.opaque(opaque.operation, self.substitute(opaque.argument, values))
            for symbol in expression.free_symbols
            if (opaque := self.definitions.get(symbol)) and self._inputs[symbol] & values.keys()
        }
        return expression.subs(inner | values)

    def derivative(self, expression: Expression, variable: Expression) -> Expression:
        terms = [expression.diff(variable)]
        for symbol in expression.free_symbols:
            if variable in self._inputs.get(symbol, ()):
                terms.append(expression.diff(symbol) * self._slope(symbol, variable))
        return se.Add(*terms)

    def gradient(self, expression: Expression, variables: list[Expression]) -> list[Expression]:
        """The derivative by each variable. A long sum's terms meet only their own variables."""
        found: dict[Expression, list[Expression]] = {variable: [] for variable in variables}
        for term in expression.args if isinstance(expression, se.Add) else [expression]:
            for variable in self.inputs(term):
                if variable in found:
                    found[variable].append(term)
        return [
            self.derivative(se.Add(*terms), variable) if terms else se.S.Zero
            for variable, terms in found.items()
        ]

    def _slope(self, symbol: Expression, variable: Expression) -> Expression:
        if (symbol, variable) not in self._slopes:
            operation, argument = self.definitions[symbol]
            outer = symbol if operation == "exp" else se.Integer(0)
            if operation == "abs":
                outer = self.opaque("sign", argument)
            self._slopes[symbol, variable] = outer * self.derivative(argument, variable)
        return self._slopes[symbol, variable]

    def spell(self, expression: Expression, names: dict[str, str]) -> str:
        """As text, with opaque operations written out and symbols renamed by `names`."""

        def word(match: re.Match[str]) -> str:
            opaque = self.definitions.get(se.Symbol(match[0]))
            if opaque is None:
                return names.get(match[0], match[0])
            inner = self.spell(opaque.argument, names)
            return (
                f"({inner} == 0)" if opaque.operation == "zero" else f"{opaque.operation}({inner})"
            )

        return re.sub(r"\b[ot]\d+\b", word, str(expression)).replace("**", "^")

    def parts(self, expressions: list[Expression]) -> list[Expression]:
        """Every distinct subexpression, through opaque operations too."""
        found: dict[Expression, None] = {}
        waiting = list(expressions)
        while waiting:
            part = waiting.pop()
            if part not in found:
                found[part] = None
                opaque = self.definitions.get(part)
                waiting.extend([opaque.argument] if opaque else part.args)
        return list(found)
