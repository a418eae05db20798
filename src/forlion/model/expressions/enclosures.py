"""Evaluate a model's expressions in interval or Taylor arithmetic, to enclose their ranges."""

import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np
import symengine as se

from forlion.errors import Unprovable
from forlion.model.expressions.algebra import Algebra, Expression
from forlion.numerics.intervals import functions
from forlion.numerics.intervals.interval import Function, Interval, outward

_FUNCTIONS: dict[str, Function] = {
    "exp": functions.exp,
    "log": functions.log,
    "sin": functions.sin,
    "cos": functions.cos,
    "atan": functions.atan,
    "tanh": functions.tanh,
    "abs": functions.absolute,
    "sign": functions.sign,
    "zero": functions.zero,
}


class Values:
    """Each expression's enclosure, given those of its inputs. A shared part is computed once.

    `refine` may replace an expression's enclosure by a tighter one.
    """

    def __init__(
        self,
        algebra: Algebra,
        inputs: dict[Expression, Any],
        refine: Callable[[Expression, Any], Any] = lambda expression, value: value,
    ) -> None:
        self._algebra, self._inputs, self._refine = algebra, inputs, refine
        self._known: dict[Expression, Any] = {}

    def __getitem__(self, expression: Expression) -> Any:
        if expression not in self._known:
            self._known[expression] = self._refine(expression, self._compute(expression))
        return self._known[expression]

    def total(self, terms: Iterable[Expression]) -> Any:
        return self._combine(operator.add, tuple(terms) or (se.S.Zero,))

    def complement(self, probability: Expression) -> Any:
        """1 - probability, without cancellation if it is exp(u), 1 - y or a / (a + b)."""
        if self._is_exp(probability):
            return -self[self._algebra.definitions[probability].argument].apply(functions.expm1)
        if isinstance(probability, se.Add) and se.S.One in probability.args:
            return -self.total(term for term in probability.args if term != 1)
        factors = probability.args if isinstance(probability, se.Mul) else (se.S.One, probability)
        for top, below in permutations(factors) if len(factors) == 2 else ():
            if isinstance(below, se.Pow) and below.args[1] == -1:
                terms = below.args[0].args if isinstance(below.args[0], se.Add) else ()
                if top in terms:
                    return self.total(term for term in terms if term != top) * self[below]
        return 1 - self[probability]

    def _is_exp(self, expression: Expression) -> bool:
        opaque = self._algebra.definitions.get(expression)
        return opaque is not None and opaque.operation == "exp"

    def _compute(self, expression: Expression) -> Any:
        if expression in self._inputs:
            return self._inputs[expression]
        name, arguments = type(expression).__name__, expression.args
        if opaque := self._algebra.definitions.get(expression):
            name, arguments = opaque.operation, (opaque.argument,)
        if isinstance(expression, se.RealDouble):
            return Interval(float(expression))
        if isinstance(expression, se.Rational):
            return _fraction(Fraction(int(expression.p), int(expression.q)))
        if expression in (se.pi, se.E):
            nearest = np.float64(np.pi if expression == se.pi else np.e)
            return outward(nearest, nearest)
        if name == "Mul" and arguments[0] == -1:  # exactly, so that 1 - x can be exactly 0
            return -self._combine(operator.mul, arguments[1:])
        if (
            name == "Add"
            and len(arguments) == 2
            and arguments[0] == 1
            and self._is_exp(-arguments[1])
        ):
            return self.complement(-arguments[1])
        if name in ("Add", "Mul"):
            return self._combine(operator.add if name == "Add" else operator.mul, arguments)
        if name == "Pow" and isinstance(arguments[1], se.Integer):
            return self[arguments[0]] ** int(arguments[1])
        if name == "Pow":
            exponent = self[arguments[0]].apply(functions.log) * self[arguments[1]]
            return exponent.apply(functions.exp)
        if name not in _FUNCTIONS:
            raise Unprovable(f"there is no proof, because the function {name} cannot be enclosed")
        return self[arguments[0]].apply(_FUNCTIONS[name])

    def _combine(self, operation: Callable[[Any, Any], Any], parts: tuple[Expression, ...]) -> Any:
        values = [self[part] for part in parts]  # intervals first, since they are cheapest
        return reduce(operation, sorted(values, key=lambda value: not isinstance(value, Interval)))


def _fraction(value: Fraction) -> Interval:
    nearest = np.float64(value)
    return Interval(nearest) if Fraction(nearest) == value else outward(nearest, nearest)
