"""What is estimated, and what is tested: parameters, targets, terms and joint tests."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, unknown
from forlion.inference.power.main_effects import main_effects
from forlion.model.estimands.targets import Function, Target
from forlion.model.interface import Array
from forlion.model.problem import Problem

MAIN_EFFECT = "main effect"


class Quantities:
    """The parameters, and then each target that is not just a parameter under its own name.

    Those have `names`. After them come the columns of the factors' main `effects`.
    """

    def __init__(self, problem: Problem) -> None:
        self.parameters, self._targets = problem.model.parameter_names, problem.targets
        members = problem.targets.members if problem.targets else ()
        self._kept = [j for j, member in enumerate(members) if not self._is_parameter(member)]
        self.targets = [members[j].name for j in self._kept]
        own = [name + " (parameter)" * (name in self.targets) for name in self.parameters]
        self.names = [*own, *self.targets]
        self.linear = np.array([True] * len(own) + [members[j].linear for j in self._kept])
        self.effects = main_effects(problem.parametric.terms)
        self._effect_columns = np.hstack([np.zeros((problem.p, 0)), *self.effects.values()])

    def _is_parameter(self, target: Target) -> bool:
        plain = isinstance(target, Function) and target.text == target.name
        return plain and target.name in self.parameters

    def evaluate(self, vectors: Array) -> tuple[Array, Array]:
        """Values (S, k) and derivatives (S, p, k), NaN where a target has none."""
        values, slopes = [vectors], [np.eye(vectors.shape[1])]
        if self._targets is not None:
            more, more_slopes = self._targets.evaluate(vectors)
            values, slopes = [vectors, more[:, self._kept]], [*slopes, more_slopes[..., self._kept]]
        slopes = [
            np.broadcast_to(own, (*vectors.shape, own.shape[-1]))
            for own in (*slopes, self._effect_columns)
        ]
        return self.with_effects(np.hstack(values)), np.dstack(slopes)

    def at_estimates(self, vectors: Array) -> tuple[Array, Array]:
        """As `evaluate`. Where a dose is not unique at an estimate, its targets have no value."""
        with suppress(InputError):
            return self.evaluate(vectors)
        if len(vectors) > 1:
            each = [self.at_estimates(vector[None]) for vector in vectors]
            return np.concatenate([one[0] for one in each]), np.concatenate(
                [one[1] for one in each]
            )
        values = np.c_[vectors, np.full((len(vectors), len(self.targets)), np.nan)]
        slopes = np.c_[np.eye(len(self.parameters), len(self.names)), self._effect_columns]
        return self.with_effects(values), np.tile(slopes, (len(vectors), 1, 1))

    def with_effects(self, values: Array) -> Array:
        """The named quantities' values, and after them the main effects that they imply."""
        effects = values[..., : len(self.parameters)] @ self._effect_columns
        return np.concatenate([values, effects], axis=-1)

    def by_name(self, given: Mapping[str, float], option: str, default: float) -> Array:
        out = np.full(len(self.names), default)
        for name, value in given.items():
            if name not in self.names:
                raise InputError(f"{option}: " + unknown("parameter or target", name, self.names))
            if isinstance(value, str) or not np.isfinite(value):
                raise InputError(f"{option}: {name} needs a finite number, not {value!r}")
            out[self.names.index(name)] = value
        return out


class Hypothesis(NamedTuple):
    name: str
    kind: str  # parameter, target, term, joint or main effect
    columns: list[int]  # the quantities that equal their null values under the hypothesis
    factor: str = ""  # of a main effect
    is_repeat: bool = False  # whether a main effect's test is just that of its own parameters


def hypotheses(
    problem: Problem, quantities: Quantities, joint: Sequence[Sequence[str]]
) -> list[Hypothesis]:
    p, names = len(quantities.parameters), quantities.names
    found = {
        name: Hypothesis(name, "parameter" if j < p else "target", [j])
        for j, name in enumerate(names)
    }
    for term, members in problem.parametric.terms.by_term.items():
        columns = [quantities.parameters.index(name) for name in members]
        if term in found and found[term].columns != columns:
            term += " (term)"
        found.setdefault(term, Hypothesis(term, "term", columns))
    single = dict(found)
    for members in joint:
        for name in members:
            if name not in single:
                raise InputError("--test: " + unknown("parameter, term or target", name, single))
        if not members:
            raise InputError("--test needs names, as in --test b1,b2")
        columns = list(dict.fromkeys(j for name in members for j in single[name].columns))
        found.setdefault(",".join(members), Hypothesis(",".join(members), "joint", columns))
    return [*_of_main_effects(quantities), *found.values()]


def _of_main_effects(quantities: Quantities) -> Iterator[Hypothesis]:
    first = len(quantities.names)
    for factor, effect in quantities.effects.items():
        columns = list(range(first, first := first + effect.shape[1]))
        is_repeat = np.linalg.matrix_rank(effect) == effect.any(axis=1).sum()
        yield Hypothesis(f"{factor} (centred)", MAIN_EFFECT, columns, factor, bool(is_repeat))
