"""Optimality criteria. Each is one module with the members of `Criterion`."""

from forlion.criteria import a, d, e, g, i
from forlion.criteria.base import Criterion
from forlion.errors import InputError, unknown

CRITERIA: dict[str, Criterion] = {"D": d, "A": a, "E": e, "I": i, "G": g}
WITH_TARGETS = {"Ds": "D", "c": "A", "L": "A"}  # the literature's names


def criterion_named(name: str) -> Criterion:
    if name not in CRITERIA:
        raise InputError("criterion: " + unknown("criterion", name, [*CRITERIA, *WITH_TARGETS]))
    return CRITERIA[name]
