"""Targets: the parameters, or the functions of them, that are to be estimated.

With K their gradient in theta, their asymptotic covariance per run is K' F^- K (the delta method).
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from forlion.errors import InputError, listing, unknown
from forlion.model.expressions.parser import Parser
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.region.region import NO_FACTORS

NO_SETTING = np.zeros((1, 0))  # lets a tape take all its inputs from each row of a table


class Target(Protocol):
    name: str
    linear: bool  # whether its gradient is the same at all parameter values

    def __call__(self, vectors: Array) -> tuple[Array, Array]:
        """Its values (S,) and its derivatives (S, p) at S parameter vectors."""


class Function:
    """A target written as arithmetic in the parameters, or just a parameter's name."""

    def __init__(
        self, name: str, text: str, parameters: Sequence[str], constants: Mapping[str, float]
    ) -> None:
        self.name, self.text = name, text
        # A dummy region has no factor to clash with a formula's slope, which has its factor's name.
        parser = Parser(NO_FACTORS, constants)
        self.expression = parser.parse(f"`{text}`" if text in parameters else text)
        for used in parser.parameters:
            if used not in parameters:
                raise InputError(unknown("parameter", used, parameters))
        self.algebra = parser.algebra
        self.inputs = [parser.parse(f"`{parameter}`") for parameter in parameters]
        self.derivatives = self.algebra.gradient(self.expression, self.inputs)
        if all(slope == 0 for slope in self.derivatives):
            raise InputError("it depends on no parameter, so there is nothing to estimate")
        self.linear = not any(self.algebra.inputs(slope) for slope in self.derivatives)
        self._tape = Tape(self.algebra, self.inputs, [self.expression, *self.derivatives])

    def __call__(self, vectors: Array) -> tuple[Array, Array]:
        out = self._tape(NO_SETTING, vectors, np.inf)[:, 0]
        return out[0], out[1:].T


class Targets:
    def __init__(self, members: Sequence[Target], parameters: Sequence[str]) -> None:
        self.members, self.parameters = tuple(members), tuple(parameters)
        self.names = tuple(member.name for member in members)
        self.linear = all(member.linear for member in members)

    def __len__(self) -> int:
        return len(self.members)

    def evaluate(self, vectors: Array) -> tuple[Array, Array]:
        """Values (S, k) and derivatives K (S, p, k). They are NaN where a target has none."""
        with np.errstate(all="ignore"):
            values, slopes = zip(*(member(vectors) for member in self.members))
        return np.stack(values, axis=1), np.stack(slopes, axis=2)

    def defined(self, vectors: Array) -> np.ndarray:
        """Whether each target is defined at each vector, of shape (S, k)."""
        values, slopes = self.evaluate(vectors)
        return np.isfinite(values) & np.isfinite(slopes).all(axis=1) & slopes.any(axis=1)

    def derivatives(self, vectors: Array) -> Array:
        """The gradients K (S, p, k). Raises an error that names any target without one."""
        values, slopes = self.evaluate(vectors)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all() and slopes.any(1).all()):
            scenario, target = np.argwhere(~self.defined(vectors))[0]
            place = listing(f"{n} = {v:.6g}" for n, v in zip(self.parameters, vectors[scenario]))
            raise InputError(
                f"targets.{self.names[target]} cannot be estimated: it has no value, or no "
                f"derivative other than 0, at {place}; check it, or narrow the prior"
            )
        return slopes
