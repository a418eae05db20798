"""Enclosures of the Fisher information F(x) = X' U X: on boxes, and at a design's support points.

`families` gives U as a sum of terms exp(log_weight) c c'. So with r = X' c,

    trace(H' F(x) H) = sum over terms of exp(log_weight) |H' r|^2

which is evaluated in Taylor models on a box, and in intervals at a point.
"""

import operator
from collections import Counter
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np
import symengine as se

from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.enclosures import Values
from forlion.model.expressions.predictors import Predictors
from forlion.model.families.base import Family
from forlion.model.interface import Array
from forlion.numerics.intervals.functions import exp, log
from forlion.numerics.intervals.interval import UNDERFLOW, WHOLE, Interval, stacked
from forlion.numerics.intervals.limits import MIN_DEPTH, Limit
from forlion.numerics.intervals.taylor import Taylor, squared_norm
from forlion.sensitivity.intervals.boxes import AffineCondition, Boxes
from forlion.sensitivity.intervals.families import PredictorForms, terms_of
from forlion.sensitivity.intervals.means import mean_terms

_MAX_BINARY_EXPONENT = 200  # a matrix beyond 2^this or 2^-this is scaled before it is squared


class RootRow(NamedTuple):
    """exp(log_weight) r r' is one term of F(x). Each entry adds to r at its column."""

    log_weight: Any
    entries: list[Any]
    columns: list[int]


def variables(boxes: Boxes) -> list[Any]:
    """Each factor on the boxes: a Taylor model where it varies, and otherwise an interval."""
    out: list[Any] = []
    for j, (lo, hi) in enumerate(zip(boxes.lo.T.copy(), boxes.hi.T.copy())):
        span, axis = Interval(lo[None, None], hi[None, None]), np.equal(boxes.axes.T, j)
        out.append(Taylor.variable(span, axis) if axis.any() else span)
    return out


class InformationEnclosure:
    """F_s(x) = X' U X at each of the parameter vectors (S, p).

    With `of_mean`, U is not the information about eta, but the square of the mean's slopes.
    """

    def __init__(
        self,
        predictors: Predictors,
        family: Family,
        vectors: Array,
        of_mean: bool = False,
    ) -> None:
        self.predictors, self._family = predictors, family
        self._terms = mean_terms if of_mean else terms_of
        self._constant = family.link == "identity" if of_mean else family.constant
        self.vectors, self.symbols = vectors, predictors.inputs[: -predictors.p]

    @property
    def affine_conditions(self) -> list[AffineCondition]:
        """What the edge argument needs: X affine, and eta affine and fixed if U depends on it."""
        algebra, eta = self.predictors.algebra, [] if self._constant else self.predictors.eta
        return [
            AffineCondition(algebra, self.predictors.jacobian_entries, 0),
            AffineCondition(algebra, eta, len(self.vectors)),
        ]

    def values(self, factors: list[Any], *refine: Any) -> Values:
        theta = [Interval(column[:, None, None]) for column in self.vectors.T]
        inputs = dict(zip(self.predictors.inputs, [*factors, *theta]))
        return Values(self.predictors.algebra, inputs, *refine)

    @cached_property
    def _sums(self) -> list[list[Expression]]:
        """The terms that all predictors share, and then each one's own."""
        sums = [e.args if isinstance(e, se.Add) else (e,) for e in self.predictors.eta]
        shared = [term for term in sums[0] if all(term in terms for terms in sums[1:])]
        return [shared, *([term for term in terms if term not in set(shared)] for terms in sums)]

    def _rows(self, values: Values) -> list[RootRow]:
        jacobian, p = self.predictors.jacobian_entries, self.predictors.p
        if self.predictors.q == 1:
            eta = own = [Interval(0.0) if self._constant else values[self.predictors.eta[0]]]
        else:
            shared, *own = map(values.total, self._sums)
            eta = [shared + part for part in own]
        rows, complement = [], partial(values.complement, self.predictors.eta[0])
        for log_weight, contrast in self._terms(self._family, PredictorForms(eta, own, complement)):
            # An entry of X that two predictors share cancels exactly.
            multiples: Counter[tuple[Expression, int]] = Counter()
            for s, multiple in contrast.items():
                multiples.update({(jacobian[s * p + j], j): multiple for j in range(p)})
            kept = [(e, j, n) for (e, j), n in multiples.items() if n and e != 0]
            entries = [values[e] if n == 1 else values[e] * n for e, _, n in kept]
            rows.append(
                RootRow(log_weight, entries or [Interval(0.0)], [j for _, j, _ in kept] or [0])
            )
        return rows

    @cached_property
    def vanishing(self) -> list[Expression]:
        """What may be 0 where a limit is needed: the factors of a log's argument or a divisor."""

        def factors_of(e: Expression) -> list[Expression]:
            inner = e.args if isinstance(e, se.Mul) else e.args[:1] * isinstance(e, se.Pow)
            return [factor for part in inner for factor in factors_of(part)] or [e]

        algebra, parts = self.predictors.algebra, self.predictors.algebra.parts(self.predictors.eta)
        logs = [e.args[0] for e in parts if isinstance(e, se.log)]
        divisors = [e for e in parts if isinstance(e, se.Pow) and e.args[1].is_negative]
        found = {factor for e in logs + divisors for factor in factors_of(e)}
        if self._family.boundary and self.predictors.q == 1:  # the family divides by the mean
            found |= set(self.symbols)
        return sorted((e for e in found if algebra.inputs(e) & set(self.symbols)), key=str)

    def _limit_rows(self, boxes: Boxes) -> list[RootRow]:
        """The rows, each with its weight multiplied in, as a limit requires."""
        # A factor at exactly 0 is approached from the side on which its other values lie.
        region = self.predictors.region
        top = region.join(np.array([[f.codes.max() for f in region.discrete_factors]]), region.high)
        nudge = ((boxes.lo == 0) & (boxes.hi == 0)) * np.where(top > 0, UNDERFLOW, -UNDERFLOW)
        lo, hi = boxes.lo + np.minimum(nudge, 0), boxes.hi + np.maximum(nudge, 0)
        factors = variables(Boxes(lo, hi, boxes.axes))
        plain, ones = self.values(factors), np.ones((len(self.vectors), 1, boxes.count))
        depths = {e: -abs(plain[e].range).apply(log).hi * ones for e in self.vanishing}
        deep = [e for e, depth in depths.items() if (depth >= MIN_DEPTH).any()]
        if not deep:
            return self._rows(plain)
        depth = Interval(np.clip([depths[e] for e in deep], 1.0, 1e6))

        def refine(expression: Expression, value: Any) -> Any:
            if expression not in deep:
                return value
            own = np.array([e == expression for e in deep])[:, None, None, None]
            order = Interval(np.where(own, -1.0, WHOLE.lo), np.where(own, -1.0, WHOLE.hi))
            if isinstance(value, Limit):
                return Limit(value.value, depth, order.within(value.order), value.rate)
            return Limit(value, depth, order)

        rows = []
        for log_weight, entries, columns in self._rows(self.values(factors, refine)):
            root = (log_weight * 0.5).apply(exp)
            scaled = [getattr(product := root * entry, "value", product) for entry in entries]
            rows.append(RootRow(Interval(0.0), scaled, columns))
        return rows

    def norm(self, boxes: Boxes, matrix: Array, log_shares: Interval, limits: bool) -> Taylor:
        """sum_s share_s trace(H_s' F_s(x) H_s), for H of shape (S or 1, p, c) and shares (S,)."""
        k = boxes.axes.shape[1]
        rows = self._limit_rows(boxes) if limits else self._rows(self.values(variables(boxes)))
        matrix, log_unit = _scaled(matrix)
        parts = []
        for log_weight, entries, columns in rows:
            entries = [Taylor.of(entry, k) for entry in entries]
            size = squared_norm([e.within(WHOLE) for e in entries], matrix[:, columns])
            parts.append(_weighted(size, log_weight + (log_shares[:, None, None] + log_unit)))
        return reduce(operator.add, parts).sum()

    def roots(self, points: Boxes, matrix: Array) -> Interval:
        """R_s(x) H_s on n boxes without axes, each around a setting, of shape (S, n, rows, c)."""
        plain = self._roots(self._rows(self.values(variables(points))), points.count, matrix)
        if np.isfinite(plain.size).all():
            return plain
        return plain.within(self._roots(self._limit_rows(points), points.count, matrix))

    def _roots(self, rows: list[RootRow], n: int, matrix: Array) -> Interval:
        shape, parts = (len(self.vectors), 1, n), []
        for log_weight, entries, columns in rows:
            row = stacked([_swapped(entry, shape)[..., 0] for entry in entries], axis=2)
            root = _swapped((log_weight * 0.5).apply(exp), shape)
            parts.append((row @ Interval(matrix[:, columns])) * root)
        return stacked(parts, axis=2)


def _weighted(size: Taylor, log_weight: Any) -> Taylor:
    """size exp(log_weight). On a wide box, y <= c exp(y / c - 1), for any c > 0, does better."""
    product = size * log_weight.apply(exp)
    if not isinstance(log_weight, Taylor):
        return product
    c = Interval(np.fmin(np.fmax(size.terms[:, :1] + size.error, 1e-300), 1e300))
    exponent = (log_weight + size * c**-1).range - 1
    return product.within(Interval(0.0, (c * exponent.apply(exp)).hi))


def _scaled(matrix: Array) -> tuple[Array, Interval]:
    """The matrix over a power of 2, if that is needed and exact; and the log of its square."""
    power = np.frexp(np.abs(matrix).max(axis=(1, 2), keepdims=True))[1]
    power *= np.abs(power) > _MAX_BINARY_EXPONENT
    power *= np.array_equal(np.ldexp(np.ldexp(matrix, -power), power), matrix)
    return np.ldexp(matrix, -power), Interval(2.0).apply(log) * (2.0 * power)


def _swapped(value: Interval, shape: tuple[int, ...]) -> Interval:
    return Interval(*(np.broadcast_to(end, shape).swapaxes(1, 2) for end in (value.lo, value.hi)))
