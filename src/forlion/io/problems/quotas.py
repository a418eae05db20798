"""The key that limits the runs of groups of settings."""

from dataclasses import replace
from typing import Any

from pydantic import Field, model_validator

from forlion.errors import InputError
from forlion.io.documents import Schema
from forlion.io.problems.region import chosen_values, level_codes
from forlion.io.problems.values import Number
from forlion.model.problem import Problem
from forlion.model.region.factors import Discrete
from forlion.model.region.quotas import MAX_QUOTAS, Quota, Quotas
from forlion.model.region.region import Region


class QuotaSchema(Schema):
    where: dict[str, Any] = Field(min_length=1)
    min_runs: int | None = Field(None, ge=0)
    max_runs: int | None = Field(None, ge=0)
    min_share: Number | None = Field(None, ge=0, le=1)
    max_share: Number | None = Field(None, ge=0, le=1)

    @model_validator(mode="after")
    def _limits_something(self) -> "QuotaSchema":
        if not self.limits:
            raise InputError("give min_runs, max_runs, min_share or max_share")
        return self

    @property
    def limits(self) -> dict[str, Any]:
        return self.model_dump(exclude={"where"}, exclude_none=True)


class QuotaKeys(Schema):
    quotas: list[QuotaSchema] | None = Field(None, max_length=MAX_QUOTAS)


def with_quotas(problem: Problem, spec: QuotaKeys) -> Problem:
    if not spec.quotas:
        return problem
    try:
        members = [_quota(problem.region, entry) for entry in spec.quotas]
    except InputError as error:
        raise InputError(f"quotas: {error}") from None
    return replace(problem, quotas=Quotas(members, problem.region))


def _quota(region: Region, spec: QuotaSchema) -> Quota:
    where = {}
    for name, entry in spec.where.items():
        factor = region.factor(name)
        if not isinstance(factor, Discrete):
            raise InputError(
                f"where needs factors with levels, but {name} has a range. To fix runs such as "
                "centre points, list them under `include`"
            )
        codes = level_codes(factor, chosen_values(name, entry))
        if not len(codes):
            raise InputError(f"where: no level of {name} lies in that range")
        where[region.names.index(name)] = codes
    group = ", ".join(f"{name}: {entry}" for name, entry in spec.where.items())
    limits = ", ".join(f"{key} {value:g}" for key, value in spec.limits.items())
    return Quota(f"{{{group}}} ({limits})", where, **spec.limits)
