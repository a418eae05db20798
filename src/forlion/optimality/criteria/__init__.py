"""Optimality criteria. Each is one module with the members of `Criterion`."""

from forlion.errors import InputError, unknown
from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.optimality.criteria import a, d
from forlion.optimality.criteria.base import Criterion, Sensitivity
from forlion.optimality.information import factorise

__all__ = ["CRITERIA", "Criterion", "Sensitivity", "criterion_of", "sensitivity_of"]

CRITERIA: dict[str, Criterion] = {"D": d, "A": a}


def criterion_of(problem: Problem) -> Criterion:
    if problem.criterion not in CRITERIA:
        raise InputError("criterion: " + unknown("criterion", problem.criterion, CRITERIA))
    return CRITERIA[problem.criterion]


def sensitivity_of(problem: Problem, roots: Array, weights: Array) -> Sensitivity:
    """The sensitivity function of the design with these roots and weights."""
    return criterion_of(problem).sensitivity(factorise(roots, weights))
