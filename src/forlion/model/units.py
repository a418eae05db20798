"""Warn where a criterion would mostly reflect the units of the factors."""

from forlion.errors import listing
from forlion.model.problem import Problem
from forlion.model.region.factors import centre_and_half_range, is_numeric

_FAR_FROM_ZERO = 2.0  # a centre this many half ranges from 0
_UNEQUAL_RANGES = 5.0  # the ratio of the widest range to the narrowest


def scale_dependence(problem: Problem) -> list[str]:
    """Criteria A and E weigh each parameter's variance in the units that it happens to have."""
    terms = problem.parametric.terms
    if problem.criterion not in ("A", "E") or problem.targets or terms.coded or not terms.linear:
        return []
    # A factor that the model centres or rescales itself is no column as it stands.
    scales = {
        factor.name: centre_and_half_range(factor)
        for factor, symbol in zip(terms.region.factors, terms.inputs)
        if is_numeric(factor) and symbol in terms.jacobian_entries
    }
    halves = [half for _, half in scales.values() if half]
    far = [name for name, (centre, half) in scales.items() if abs(centre) > _FAR_FROM_ZERO * half]
    if far:
        cause = f"{listing(far)} {'lies' if len(far) == 1 else 'lie'} far from 0"
    elif halves and max(halves) > _UNEQUAL_RANGES * min(halves):
        cause = "the factors' ranges differ widely"
    else:
        return []
    fix = "add `coding: coded` to `model`" if terms.by_term else "use a formula and `coding: coded`"
    return [
        f"Warning: criterion {problem.criterion} depends on the factors' units. Here {cause}, so a "
        f"few parameters outweigh the rest. To put every factor on [-1, 1], {fix}."
    ]
