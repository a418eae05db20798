"""The keys for budgets, and for blocks or whole plots."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from forlion.errors import InputError, listing
from forlion.io.documents import Schema
from forlion.io.problems.region import FactorSchema
from forlion.io.problems.values import Number
from forlion.model.blocks import MAX_GROUPS, Groups
from forlion.model.costs import Budget, RunCost
from forlion.model.problem import Problem

MAX_GROUPED_RUNS = 10_000
_LARGEST_RATIO = 1e8  # with a larger ratio, rounding hides the information between groups


def _cost(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str | np.number):
        raise InputError("expected a number, or arithmetic in the factors")
    return value if isinstance(value, str) else float(value)


def _ratio(value: Any) -> Any:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if value != "fixed" and not (number and 0 <= value <= _LARGEST_RATIO):
        raise InputError(f"expected a number from 0 to {_LARGEST_RATIO:g}, or fixed")
    return value


class BudgetSchema(Schema):
    total: Number
    per_setting: Number = 0.0
    per_run: Annotated[float | str, BeforeValidator(_cost)]


def _sizes(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    sizes = value if isinstance(value, list | tuple) else [value]
    if not (1 <= len(sizes) <= MAX_GROUPS and all(type(n) is int and n >= 1 for n in sizes)):
        raise InputError(f"expected a whole number of runs, or a list of up to {MAX_GROUPS}")
    return value


def _one_stratum(value: Any) -> Any:
    if isinstance(value, list):
        raise InputError(
            "more than one stratum, as in a split-split plot or a strip plot, is not supported; "
            "give one kind of group, as in groups: {count: 6, size: 4, variance_ratio: 1}"
        )
    return value


class GroupsSchema(Schema):
    count: Annotated[int, Field(ge=1, le=MAX_GROUPS, strict=True)] | None = None
    size: Annotated[int | tuple[int, ...], BeforeValidator(_sizes)]
    variance_ratio: Annotated[
        float | Literal["fixed"], BeforeValidator(_ratio), BeforeValidator(_one_stratum)
    ]
    max_replicates: Annotated[int, Field(ge=1, strict=True)] | None = None

    @property
    def sizes(self) -> tuple[int, ...]:
        if isinstance(self.size, int):
            if self.count is None:
                raise InputError("groups.count: is missing; add it, or list each group's size")
            return (self.size,) * self.count
        if self.count not in (None, len(self.size)):
            raise InputError(f"groups: count is {self.count}, but size lists {len(self.size)}")
        return self.size


class ResourceKeys(Schema):
    budget: BudgetSchema | None = None
    time_budget: BudgetSchema | None = None
    groups: Annotated[GroupsSchema | None, BeforeValidator(_one_stratum)] = None


def with_resources(
    problem: Problem,
    spec: ResourceKeys,
    factors: Mapping[str, FactorSchema],
    constants: Mapping[str, float],
) -> Problem:
    def budget(key: str, spec: BudgetSchema | None) -> Budget | None:
        if spec is None:
            return None
        per_run: float | RunCost
        if isinstance(spec.per_run, str):
            per_run = RunCost(f"{key}.per_run", spec.per_run, problem.region, constants)
            if per_run.constant:
                per_run = float(per_run(problem.region.sample(1, np.random.default_rng(0)))[0])
        else:
            per_run = spec.per_run
        return Budget(spec.total, spec.per_setting, per_run, key)

    return replace(
        problem,
        budget=budget("budget", spec.budget),
        time_budget=budget("time_budget", spec.time_budget),
        groups=_groups(problem, spec, [name for name, f in factors.items() if f.hard_to_change]),
    )


def _groups(problem: Problem, keys: ResourceKeys, hard: list[str]) -> Groups | None:
    if (spec := keys.groups) is None:
        if hard:
            raise InputError(
                f"hard_to_change needs the whole plots in which {listing(hard)} will stay the "
                "same, as in groups: {count: 6, size: 4, variance_ratio: 1}"
            )
        return None
    if keys.budget or keys.time_budget:
        raise InputError("groups fix the number of runs, so a budget has nothing to decide")
    if sum(spec.sizes) > MAX_GROUPED_RUNS:
        raise InputError(f"groups: together they are past the limit of {MAX_GROUPED_RUNS:,} runs")
    if any(name.strip().casefold() == "group" for name in problem.region.names):
        raise InputError("with groups, the name `group` is the run sheet's; rename that factor")
    ratio = math.inf if spec.variance_ratio == "fixed" else float(spec.variance_ratio)
    return Groups(
        spec.sizes, ratio, tuple(map(problem.region.names.index, hard)), spec.max_replicates
    )
