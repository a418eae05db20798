"""Evaluate expressions as a tape: a flat list of NumPy operations, each on earlier results."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from forlion.errors import InputError
from forlion.model.expressions.algebra import Algebra, Expression
from forlion.model.interface import Array

MAX_STEPS = 100_000
# Past this, the powers of an exp in a derivative overflow, and can cancel to a wrong finite value.
SAFE_EXPONENT = 150.0
# Pass this as theta when each row of x holds its own parameter vector, after the factors.
NO_THETA = np.empty(0)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Mul": np.multiply,
    "Pow": np.power,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "exp": np.exp,
    "expm1": np.expm1,
    "abs": np.abs,
    "sign": np.sign,
    "zero": lambda u: 1.0 * (u == 0),
}
_CAPPED = (np.exp, np.expm1)


class Tape:
    """Expressions compiled for evaluation on arrays. A common subexpression is computed once."""

    def __init__(
        self, algebra: Algebra, inputs: Sequence[Expression], outputs: Sequence[Expression]
    ) -> None:
        self._algebra = algebra
        self._slots = {symbol: i for i, symbol in enumerate(inputs)}
        self._start: list[Any] = [None] * len(inputs)
        self._steps: list[tuple[Callable[..., Any], int, int | None, int]] = []
        slots = [self._slot(expression) for expression in outputs]
        self._constants = np.array([self._start[slot] or 0.0 for slot in slots], dtype=float)
        self._varying = [(i, slot) for i, slot in enumerate(slots) if self._start[slot] is None]
        read = {*slots, *(slot for step in self._steps for slot in step[1:3])}
        self._read = [slot for slot in range(len(inputs)) if slot in read]
        # NumPy is slower with a Python number as an operand than with an array.
        self._start = [value if value is None else np.array(value) for value in self._start]
        self._block = max(256, 4_000_000 // len(self._start))

    def _emit(self, name: str, first: int, second: int | None = None) -> int:
        if len(self._steps) > MAX_STEPS:
            raise InputError(f"model: its derivatives pass the limit of {MAX_STEPS:,} operations")
        self._start.append(None)
        self._steps.append((_OPERATIONS[name], first, second, len(self._start) - 1))
        return len(self._start) - 1

    def _slot(self, expression: Expression) -> int:
        if expression in self._slots:
            return self._slots[expression]
        name, arguments = type(expression).__name__, expression.args
        if opaque := self._algebra.definitions.get(expression):
            name, arguments = opaque.operation, (opaque.argument,)
        if not expression.free_symbols:
            self._start.append(_constant(expression))
            slot = len(self._start) - 1
        elif name == "Add" and (inner := self._as_expm1(expression)):
            scale, exponent = map(self._slot, inner)
            slot = self._emit("Mul", scale, self._emit("expm1", exponent))
        elif len(arguments) == 1:
            slot = self._emit(name, self._slot(arguments[0]))
        else:
            slot = self._slot(arguments[0])
            for argument in arguments[1:]:
                slot = self._emit(name, slot, self._slot(argument))
        self._slots[expression] = slot
        return slot

    def _as_expm1(self, total: Expression) -> tuple[Expression, Expression] | None:
        """(c, u) if the sum is c * exp(u) - c, which would cancel where u is near 0."""
        if len(total.args) == 2 and len(total.free_symbols) == 1 and total.args[0].is_Number:
            (symbol,), scale = total.free_symbols, -total.args[0]
            opaque = self._algebra.definitions.get(symbol)
            if opaque and opaque.operation == "exp" and total.args[1] == scale * symbol:
                return scale, opaque.argument
        return None

    def __call__(self, x: Array, theta: Array, cap: float | None = SAFE_EXPONENT) -> Array:
        """Values of shape (outputs, n), or (outputs, n, N) for N parameter vectors.

        `cap` limits the argument of every exp. With None, an exp past the safe size gives NaN.
        """
        if len(x) > self._block:
            blocks = range(0, len(x), self._block)
            return np.concatenate([self(x[i : i + self._block], theta, cap) for i in blocks], 1)
        values = self._start.copy()
        columns = x.T if theta.ndim == 1 else x.T[:, :, None]
        factors = x.shape[1]
        for slot in self._read:
            values[slot] = columns[slot] if slot < factors else theta[..., slot - factors]
        for operation, first, second, slot in self._steps:
            if second is not None:
                values[slot] = operation(values[first], values[second])
            elif operation in _CAPPED and cap is None:
                values[slot] = operation(
                    np.where(values[first] > SAFE_EXPONENT, np.nan, values[first])
                )
            elif operation in _CAPPED:
                values[slot] = operation(np.minimum(values[first], cap or 0))
            else:
                values[slot] = operation(values[first])
        out = np.empty((len(self._constants), len(x), *theta.shape[:-1]))
        if len(self._varying) < len(out):
            out.T[...] = self._constants
        for row, slot in self._varying:
            out[row] = values[slot]
        return out


def _constant(expression: Expression) -> float:
    try:
        value = float(expression)
    except (TypeError, RuntimeError, OverflowError):
        value = np.nan
    if not np.isfinite(value):
        raise InputError(
            "model: a constant in a predictor is not a finite real number; "
            "look for a division by 0 or the log of a negative number"
        )
    return value
