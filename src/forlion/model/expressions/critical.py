"""The parts of the predictors that are valid only for some parameter values."""

from typing import NamedTuple

import numpy as np
import symengine as se

from forlion.model.expressions.algebra import Algebra, Expression
from forlion.model.expressions.tape import Tape


class CriticalParts(NamedTuple):
    """One tape for each part that depends on a parameter. The parser writes u^h as exp(h log u)."""

    denominators: list[Tape]
    log_arguments: list[Tape]
    log_powers: list[Tape]  # h log u, which is infinite where u is 0
    parameters: np.ndarray  # whether each parameter enters one of them


def critical_parts(
    algebra: Algebra, eta: list[Expression], inputs: list[Expression], p: int
) -> CriticalParts:
    """`inputs` ends with the symbols of the p parameters."""
    theta, bases, arguments, powers = inputs[-p:], [], [], []
    for part in algebra.parts(eta):
        if isinstance(part, se.log):
            arguments.append(part.args[0])
        elif isinstance(part, se.Pow) and part.args[1] < 0:
            # abs(u) is 0 where u changes its sign, and exp(u) never is.
            opaque = algebra.definitions.get(part.args[0])
            if opaque is None or opaque.operation == "abs":
                bases.append(opaque.argument if opaque else part.args[0])
        elif (opaque := algebra.definitions.get(part)) and opaque.argument.atoms(se.log):
            powers += [opaque.argument] * (opaque.operation == "exp")
    kinds = [
        [part for part in dict.fromkeys(kind) if not algebra.inputs(part).isdisjoint(theta)]
        for kind in (bases, arguments, powers)
    ]
    used = {symbol for kind in kinds for part in kind for symbol in algebra.inputs(part)}
    first, second, third = ([Tape(algebra, inputs, [part]) for part in kind] for kind in kinds)
    return CriticalParts(first, second, third, np.array([symbol in used for symbol in theta]))
