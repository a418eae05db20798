"""A model's columns in coded units, and the two-factor interactions that it omits."""

import itertools
from collections.abc import Callable

import numpy as np
import symengine as se

from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.predictors import Predictors
from forlion.model.expressions.tape import NO_THETA, Tape
from forlion.model.interface import Array
from forlion.model.region.factors import Discrete, centre_and_half_range

_SPAN_TOLERANCE = 1e-7  # a column with a smaller share outside a span lies in it


def outside_span(columns: Array, basis: Array) -> tuple[np.ndarray, Array]:
    """Which columns lie outside the span of `basis`, and their coefficients on it."""
    scale = np.linalg.norm(basis, axis=0) + 1e-300
    coefficients = np.linalg.lstsq(basis / scale, columns)[0] / scale[:, None]
    left = np.linalg.norm(columns - basis @ coefficients, axis=0)
    return left > _SPAN_TOLERANCE * np.linalg.norm(columns, axis=0), coefficients


def coding_matrix(terms: Predictors, x: Array) -> Array | None:
    """T such that X T holds the model's columns in coded units, judged at the settings x.

    None if coding would change the model, as when an interaction lacks its main effects.
    """
    if terms.coded:
        return np.eye(terms.p)
    if not terms.linear:
        return None
    entries = [*map(_coder(terms), terms.jacobian_entries)]
    with np.errstate(all="ignore"):
        natural, coded = (
            Tape(terms.algebra, terms.inputs[: x.shape[1]], own)(x, NO_THETA).T.reshape(-1, terms.p)
            for own in (terms.jacobian_entries, entries)
        )
    finite = np.isfinite(natural + coded).all(axis=1)
    outside, matrix = outside_span(coded[finite], natural[finite])
    return (
        None if outside.any() or outside_span(natural[finite], coded[finite])[0].any() else matrix
    )


def _coder(terms: Predictors) -> Callable[[Expression], Expression]:
    """Codes each part of a product: a factor however it was centred, or a level's indicator."""
    algebra, coded = terms.algebra, {}
    in_model = frozenset().union(*(entry.free_symbols for entry in terms.jacobian_entries))
    for factor, symbol in zip(terms.region.factors, terms.inputs):
        centre, half = centre_and_half_range(factor)
        coded[symbol] = (symbol - centre) / (half or 1)
        if isinstance(factor, Discrete):
            used = [one for one in algebra.indicators(symbol) if one in in_model]
            # Treatment contrasts omit one level. Sum contrasts give that level -1.
            if len(used) == len(factor.levels) - 1:
                coded |= {one: one - (1 - se.Add(*used)) for one in used}

    def code(part: Expression) -> Expression:
        if isinstance(part, se.Mul):
            return se.Mul(*map(code, part.args))
        if isinstance(part, se.Pow) and part.args[1] > 0:
            return code(part.args[0]) ** part.args[1]
        if isinstance(part, se.Add) and len(part.free_symbols) == 1:
            [symbol] = part.free_symbols
            return part if part.diff(symbol).free_symbols else coded.get(symbol, part)
        return coded.get(part, part)

    return code


def interactions(terms: Predictors, x: Array) -> dict[str, Array]:
    """Every column of every two-factor interaction at the settings x, in coded units."""
    each = []
    for factor, values in zip(terms.region.factors, x.T):
        if isinstance(factor, Discrete) and (factor.is_text or factor.name in terms.compared):
            last = 1.0 * (values == factor.codes[-1])
            levels = zip(factor.levels[:-1], factor.codes)
            each.append({f"{factor.name}[S.{v}]": (values == code) - last for v, code in levels})
        elif (scale := centre_and_half_range(factor))[1]:
            each.append({factor.name: (values - scale[0]) / scale[1]})
    return {
        f"{a}:{b}": first[a] * second[b]
        for first, second in itertools.combinations(each, 2)
        for a, b in itertools.product(first, second)
    }


def interaction_count(terms: Predictors) -> int:
    sizes = [
        len(f.levels) - 1
        if isinstance(f, Discrete) and (f.is_text or f.name in terms.compared)
        else 1
        for f in terms.region.factors
    ]
    return (sum(sizes) ** 2 - sum(size**2 for size in sizes)) // 2
