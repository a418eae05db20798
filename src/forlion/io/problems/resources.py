"""The keys that say what the lab can afford."""

from dataclasses import replace

from forlion.io.documents import Schema
from forlion.io.problems.values import Number
from forlion.model.problem import Problem
from forlion.model.resources import Budget


class BudgetSchema(Schema):
    total: Number
    per_setting: Number = 0.0
    per_run: Number


class ResourceKeys(Schema):
    budget: BudgetSchema | None = None


def with_resources(problem: Problem, spec: ResourceKeys) -> Problem:
    return replace(problem, budget=Budget(**dict(spec.budget))) if spec.budget else problem
