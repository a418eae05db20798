"""What is estimated, and what is tested: parameters, targets, terms and joint tests."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, unknown
from forlion.model.estimands.targets import Function, Target
from forlion.model.interface import Array
from forlion.model.problem import Problem


class Quantities:
    """The parameters, and then each target that is not just a parameter under its own name."""

    def __init__(self, problem: Problem) -> None:
        self.parameters, self._targets = problem.model.parameter_names, problem.targets
        members = problem.targets.members if problem.targets else ()
        self._kept = [j for j, member in enumerate(members) if not self._is_parameter(member)]
        self.targets = [members[j].name for j in self._kept]
        own = [name + " (parameter)" * (name in self.targets) for name in self.parameters]
        self.names = [*own, *self.targets]
        self.linear = np.array([True] * len(own) + [members[j].linear for j in self._kept])

    def _is_parameter(self, target: Target) -> bool:
        plain = isinstance(target, Function) and target.text == target.name
        return plain and target.name in self.parameters

    def evaluate(self, vectors: Array) -> tuple[Array, Array]:
        """Values (S, k) and derivatives (S, p, k), NaN where a target has none."""
        values, slopes = (
            vectors,
            np.broadcast_to(np.eye(vectors.shape[1]), (*vectors.shape, vectors.shape[1])),
        )
        if self._targets is None:
            return values, slopes
        more, more_slopes = self._targets.evaluate(vectors)
        return np.hstack([values, more[:, self._kept]]), np.dstack(
            [slopes, more_slopes[..., self._kept]]
        )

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
    kind: str  # parameter, target, term or joint
    columns: list[int]  # the quantities that equal their null values under the hypothesis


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
    return list(found.values())
