"""The predictors eta(x, theta), their Jacobian X = d eta / d theta, and the slopes of both."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

import numpy as np
import symengine as se

from forlion.errors import InputError, unknown
from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.critical import CriticalParts, critical_parts
from forlion.model.expressions.parser import Parser
from forlion.model.expressions.tape import NO_THETA, SAFE_EXPONENT, Tape
from forlion.model.interface import Array
from forlion.model.region.region import Region

MAX_PARAMETERS = 500
MAX_PREDICTORS = 30


class Predictors:
    """q predictors in p parameters, differentiated once for use with any parameter values.

    `names` fixes the parameters and their order. Without it they are read off the text.
    `constants` are names with known values. `eta` and `jacobian_entries` (X, row by row) are
    expressions of `algebra` in `inputs`: the factors' symbols, then the parameters'. Errors
    name `key`.
    """

    # What a formula or a problem file adds to the arithmetic.
    response = ""  # the left side, which says what to read from data
    by_term: Mapping[str, Sequence[str]] = MappingProxyType({})  # each term's parameters
    coded = False  # whether the formula is in coded units
    notes: tuple[str, ...] = ()
    bounds: Mapping[str, Sequence[float]] = MappingProxyType({})  # where a parameter can lie

    def __init__(
        self,
        region: Region,
        texts: Sequence[str],
        names: Sequence[str] | None = None,
        constants: Mapping[str, float] | None = None,
        key: str = "",
    ) -> None:
        self.region, self.texts = region, tuple(texts)
        self.constants = dict(constants or {})
        parser = Parser(region, self.constants)
        key = key or ("model.predictor" if len(texts) == 1 else "model.predictors")
        if not 1 <= len(texts) <= MAX_PREDICTORS:
            raise InputError(f"{key}: give from 1 to {MAX_PREDICTORS} predictors")
        try:
            self.eta = [parser.parse(text) for text in texts]
            self.names = _match_names(region, list(parser.parameters), names)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        self.q, self.p = len(texts), len(self.names)
        self.algebra, self.compared = parser.algebra, parser.compared
        theta = [parser.parameters[name] for name in self.names]
        self.inputs = [*parser.factors, *theta]
        self._continuous = [parser.factors[i] for i in region.continuous]
        self._values = self._tape(self.eta)
        self.jacobian_entries = [d for e in self.eta for d in self.algebra.gradient(e, theta)]
        self.linear = not self._depend(self.jacobian_entries, theta)
        # A linear eta without an offset is X theta, which one matrix product evaluates.
        at_zero = dict.fromkeys(theta, 0)
        self._is_x_theta = self.linear and not any(e.subs(at_zero) != 0 for e in self.eta)
        self._with_jacobian = self._tape(self.eta * (not self._is_x_theta) + self.jacobian_entries)

    def _tape(self, outputs: list[Expression]) -> Tape:
        return Tape(self.algebra, self.inputs, outputs)

    def _depend(self, expressions: list[Expression], symbols: list[Expression]) -> bool:
        wanted = set(symbols)
        return any(not self.algebra.inputs(e).isdisjoint(wanted) for e in set(expressions))

    def _by_continuous(self, expressions: list[Expression]) -> list[Expression]:
        gradients = [self.algebra.gradient(e, self._continuous) for e in expressions]
        return [slope for by_factor in zip(*gradients) for slope in by_factor]

    @cached_property
    def _eta_slopes(self) -> list[Expression]:
        return self._by_continuous(self.eta)

    @cached_property
    def _jacobian_slopes(self) -> list[Expression]:
        return self._by_continuous(self.jacobian_entries)

    @cached_property
    def _with_slopes(self) -> Tape:
        eta = [] if self._is_x_theta else self.eta + self._eta_slopes
        return self._tape(eta + self.jacobian_entries + self._jacobian_slopes)

    @cached_property
    def affine_jacobian(self) -> bool:
        """Whether X is affine in the continuous factors. A doubtful case counts as not."""
        return not self._depend(self._jacobian_slopes, self._continuous)

    @cached_property
    def affine(self) -> bool:
        """Whether both X and eta are affine in the continuous factors."""
        return self.affine_jacobian and not self._depend(self._eta_slopes, self._continuous)

    @cached_property
    def degree(self) -> float:
        """The degree in the continuous factors; infinite unless eta is a polynomial."""

        def degree(part: Expression) -> float:
            if opaque := self.algebra.definitions.get(part):
                return 0 if opaque.operation == "zero" else np.inf
            if not part.args or not part.free_symbols:
                return part in self._continuous
            if isinstance(part, se.Pow) and part.args[1] > 0:
                return degree(part.args[0]) * int(part.args[1])
            inner = [degree(argument) for argument in part.args]
            return {se.Add: max(inner), se.Mul: sum(inner)}.get(type(part), np.inf)

        return max(map(degree, self.eta))

    def values(self, x: Array, theta: Array, cap: float | None = SAFE_EXPONENT) -> Array:
        """eta of shape (q, n). For theta of shape (N, p), every result gains a last axis N."""
        return self._values(x, theta, cap)

    def jacobian(
        self, x: Array, theta: Array, cap: float | None = SAFE_EXPONENT
    ) -> tuple[Array, Array]:
        """eta, and X of shape (q, p, n)."""
        return self._split(self._with_jacobian(x, theta, cap), theta, (self.q,))

    def paired_jacobian(self, pairs: Array, cap: float | None) -> tuple[Array, Array]:
        """`jacobian` for rows that each hold a setting and then its own parameter vector."""
        jacobian = self._with_jacobian(pairs, NO_THETA, cap)[-self.q * self.p :]
        return self._values(pairs, NO_THETA, cap), jacobian.reshape(self.q, self.p, -1)

    def with_slopes(
        self, x: Array, theta: Array, cap: float | None = SAFE_EXPONENT
    ) -> tuple[Array, Array]:
        """eta (1 + k, q, n) and X (1 + k, q, p, n), with their slopes by k continuous factors."""
        lead = 1 + len(self._continuous), self.q
        return self._split(self._with_slopes(x, theta, cap), theta, lead)

    def _split(self, out: Array, theta: Array, lead: tuple[int, ...]) -> tuple[Array, Array]:
        rest = out.shape[1:]
        if self._is_x_theta:
            jacobian = out.reshape(*lead, self.p, *rest)
            if theta.ndim == 1:
                return theta @ jacobian, jacobian
            return jacobian[..., 0].swapaxes(-1, -2) @ theta.T, jacobian
        rows = len(out) // (1 + self.p)
        return out[:rows].reshape(lead + rest), out[rows:].reshape(*lead, self.p, *rest)

    @cached_property
    def _varying_parts(self) -> list[Expression]:
        parts = self.algebra.parts(self.eta)
        return [part for part in parts if self._depend([part], self._continuous)]

    @cached_property
    def parts(self) -> Tape:
        """The subexpressions of eta, and its slopes, that vary with a continuous factor."""
        # A multiple of a part has the same zeros as the part.
        plain = [part for part in self._varying_parts if not isinstance(part, se.Mul)]
        slopes = [e for e in self._eta_slopes if self._depend([e], self._continuous)]
        return self._tape(plain + slopes)

    @cached_property
    def angles(self) -> Tape:
        """The arguments of sines and cosines, so that a scan can resolve each period."""
        periodic = [part for part in self._varying_parts if isinstance(part, se.sin | se.cos)]
        return self._tape([wave.args[0] for wave in periodic])

    @cached_property
    def singular_parts(self) -> Tape:
        """Denominators and the arguments of logs: the model may fail where one is 0."""
        inner = [
            part.args[0]
            for part in self._varying_parts
            if isinstance(part, se.log) or (isinstance(part, se.Pow) and part.args[1] < 0)
        ]
        return self._tape(inner)

    @cached_property
    def critical_parts(self) -> CriticalParts:
        """The parts through which a parameter can give eta a pole, or leave it undefined."""
        return critical_parts(self.algebra, [] if self.linear else self.eta, self.inputs, self.p)

    def spelled_out(self) -> tuple[list[str], list[list[str]]]:
        """eta and X as plain arithmetic in factors x0, x1, ... and parameters t0, t1, ..."""
        theta = self.inputs[len(self.region.names) :]
        names = {str(symbol): f"t{i}" for i, symbol in enumerate(theta)}
        texts = [self.algebra.spell(e, names) for e in self.eta + self.jacobian_entries]
        starts = range(self.q, len(texts), self.p)
        return texts[: self.q], [texts[i : i + self.p] for i in starts]

    def vector(self, values: dict[str, float]) -> Array:
        """Parameter values in the predictors' order."""
        for name, value in values.items():
            if name not in self.names:
                raise InputError("parameters: " + unknown("parameter", name, self.names))
            if not np.isfinite(value):
                raise InputError(f"parameters.{name} is {value}: give a finite number")
        return np.array([values.get(name, np.nan) for name in self.names], dtype=float)


def _match_names(region: Region, used: list[str], names: Sequence[str] | None) -> tuple[str, ...]:
    names = tuple(used if names is None else names)
    for name in used:
        if name not in names:
            message = unknown("name", name, [*region.names, *names])
            raise InputError(f"{message}. A new name belongs under factors or parameters")
    for name in names:
        if name in region.names and name not in used:
            raise InputError(f"{name} is both a factor and a parameter; rename one")
        if name not in used:
            raise InputError(
                f"parameter {name} cannot be estimated, because no predictor uses it; "
                "use it or remove it"
            )
    if not 1 <= len(names) <= MAX_PARAMETERS:
        raise InputError(f"a model needs from 1 to {MAX_PARAMETERS} parameters")
    return names
