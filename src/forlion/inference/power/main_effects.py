"""Each factor's main effect at the centre of the region, as linear functions of the parameters.

Beside an interaction or a square, a factor's own parameter is its effect where the other factors
are 0, which may be far outside the region. The type III test is instead of its effect in coded
units with sum contrasts. That is the slope at the centre times half the range, or the differences
between its levels at the centre, in either case averaged over the levels of the other factors.
"""

import numpy as np

from forlion.model.expressions.algebra import Expression
from forlion.model.expressions.predictors import Predictors
from forlion.model.expressions.tape import Tape
from forlion.model.interface import Array
from forlion.model.region.factors import Discrete, centre_and_half_range

_CANCELLED = 1e-12  # what rounding leaves of a coefficient that is 0 at the centre


def main_effects(terms: Predictors) -> dict[str, Array]:
    """By factor, a matrix (p, k) whose columns give its effect. A nonlinear model has none."""
    if not terms.linear:
        return {}
    algebra, factors, found = terms.algebra, terms.region.factors, {}
    symbols = terms.inputs[: len(factors)]
    centre, half = np.array([centre_and_half_range(factor) for factor in factors]).T
    shares = {
        indicator: 1 / len(factor.levels)
        for factor, symbol in zip(factors, symbols)
        if isinstance(factor, Discrete)
        for indicator in algebra.indicators(symbol)
    }
    for j, (factor, symbol) in enumerate(zip(factors, symbols)):
        others = {one: share for one, share in shares.items() if symbol not in algebra.inputs(one)}
        entries = [
            entry.subs({one: others[one] for one in entry.free_symbols if one in others})
            if symbol in algebra.inputs(entry)
            else 0 * entry
            for entry in terms.jacobian_entries
        ]
        if isinstance(factor, Discrete) and factor.name in terms.compared:
            x = np.tile(centre, (len(factor.codes), 1))
            x[:, j] = factor.codes
            at_levels = _values(terms, entries, x)
            effect = at_levels[:, 1:] - at_levels[:, :1]
        else:
            slopes = [half[j].item() * algebra.derivative(entry, symbol) for entry in entries]
            effect = _values(terms, slopes, centre[None])
        effect = effect.reshape(terms.q, terms.p, -1).swapaxes(0, 1).reshape(terms.p, -1)
        effect[np.abs(effect) < _CANCELLED * min(np.abs(effect).max(initial=0), 1)] = 0
        if np.isfinite(effect).all() and (np.abs(effect) > _CANCELLED * min(half[j], 1)).any():
            found[factor.name] = effect[:, effect.any(axis=0)]
    return found


def _values(terms: Predictors, expressions: list[Expression], x: Array) -> Array:
    with np.errstate(all="ignore"):
        return Tape(terms.algebra, terms.inputs, expressions)(x, np.zeros(terms.p))
