"""Hadamard matrices, by the constructions of Sylvester (1867) and Paley (1933).

Together they give every order that is a multiple of 4, up to 88, and most beyond.
"""

import itertools
from functools import cache

import numpy as np

from forlion.model.interface import Array
from forlion.model.problem import Problem
from forlion.model.region.factors import Continuous

_MAX_ORDER = 2048  # With more runs, rounding the approximate optimum loses next to nothing.
_ORDER_TWO = np.array([[1.0, 1.0], [1.0, -1.0]])


@cache
def hadamard(order: int) -> Array | None:
    """H with entries of 1 and -1, H'H = order I, and a first column of ones; None if unknown."""
    if order in (1, 2):
        return _ORDER_TWO[:order, :order]
    if order % 4:
        return None
    found = None
    if (core := _conference(order - 1)) is not None:
        found = core + np.eye(order)
    elif order % 8 and (core := _conference(order // 2 - 1)) is not None:
        found = np.kron(core, _ORDER_TWO) + np.kron(np.eye(order // 2), [[1, -1], [-1, -1]])
    for part in range(2, order // 2) if found is None else ():
        if order % part == 0:
            first, second = hadamard(part), hadamard(order // part)
            if first is not None and second is not None:
                return np.kron(first, second)
    return None if found is None else found * found[:, :1]


def _conference(q: int) -> Array | None:
    """Paley's matrix of order q + 1, if q is a power of an odd prime."""
    prime = next(d for d in range(2, q + 1) if q % d == 0)
    degree = round(np.log(q) / np.log(prime))
    if prime**degree != q:
        return None
    indices = prime ** np.arange(degree)
    digits = np.arange(q)[:, None] // indices % prime
    character = np.zeros(q)
    character[_powers(prime, degree) @ indices] = (-1.0) ** np.arange(q - 1)
    matrix = np.ones((q + 1, q + 1))
    matrix[0, 0], matrix[1:, 0] = 0, 1 if q % 4 == 1 else -1
    matrix[1:, 1:] = character[(digits[:, None] - digits) % prime @ indices]
    return matrix


def _powers(prime: int, degree: int) -> np.ndarray:
    """The field's elements other than 0, as powers of a generator: its squares are the even ones.

    The generator is x, modulo the first polynomial under which it has full order.
    """
    one = (1,) + (0,) * (degree - 1)
    for rule in itertools.product(range(prime), repeat=degree):  # what x^degree is
        seen, power = dict[tuple[int, ...], None](), one
        while power not in seen:
            seen[power] = None
            power = tuple((low + power[-1] * c) % prime for low, c in zip((0, *power), rule))
        if power == one and len(seen) == prime**degree - 1:
            return np.array(list(seen))
    raise AssertionError("every finite field has a generator")


def orthogonal_signs(runs: int, columns: int, rng: np.random.Generator) -> Array | None:
    """Balanced, orthogonal columns of signs, or the nearest to that: rows added or left out."""
    orders = sorted(range(4 * (columns // 4 + 1), runs + 8, 4), key=lambda n: abs(n - runs + 0.1))
    for order in orders[:2]:
        if (matrix := hadamard(order)) is not None:
            chosen = matrix[:, 1 + rng.permutation(order - 1)[:columns]]
            return np.resize(rng.permutation(chosen), (runs, columns))
    return None


def two_level_design(problem: Problem, runs: int, rng: np.random.Generator) -> Array | None:
    """Settings at the factors' ends, for a model with little more than their main effects."""
    factors = problem.region.factors
    if not 2 < len(factors) < runs <= _MAX_ORDER or problem.p > 2 * len(factors):
        return None
    ends = [(f.low, f.high) if isinstance(f, Continuous) else f.codes[[0, -1]] for f in factors]
    signs = orthogonal_signs(runs, len(factors), rng)
    low, high = np.array(ends, dtype=float).T
    return None if signs is None else np.asarray(np.where(signs > 0, high, low))
