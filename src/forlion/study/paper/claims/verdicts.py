"""The one rule that turns an estimate into a verdict."""

import math
from decimal import Decimal
from typing import Annotated

from pydantic import Field, model_validator

from forlion.errors import InputError
from forlion.io.documents import Schema
from forlion.study.config.variants import LEAST_REPLICATES
from forlion.study.statistics import IntervalEstimate

REPRODUCED, DEPENDS, DIFFERS = "reproduced", "depends on assumptions", "differs"
INCONCLUSIVE, NOT_TESTABLE, NOT_AVAILABLE = "inconclusive", "not testable", "not available"
VERDICTS = (REPRODUCED, DEPENDS, DIFFERS, INCONCLUSIVE, NOT_TESTABLE, NOT_AVAILABLE)

EXPLANATION = (
    "For each claim we accept a range of values. It is reproduced if our whole 95% interval lies "
    "in that range, differs if none of it does, and is otherwise inconclusive, as it is with fewer "
    f"than {LEAST_REPLICATES} replicates. A single design has no interval, so its value decides. A "
    "claim depends on assumptions if it is reproduced under one variant and differs under another, "
    "or if it is reproduced as configured and a variant's estimate lies outside the range. The "
    "authors' package counts as a variant. A claim is not testable if it is about code that we "
    "lack, or about how long someone else's code takes; our figure is then only for comparison. "
    "It is not available if our copy of the paper lacks the number, or if this run left out its "
    "study."
)


class Rule(Schema):
    """The range of values that we accept for a claim, in one of six ways."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    between: tuple[float, float] | None = None
    rounds_to: str | None = None  # as printed, so that its last digit sets the range
    about: Annotated[float, Field(gt=0)] | None = None  # within a factor of two

    @model_validator(mode="after")
    def _one_way(self) -> "Rule":
        if len(self.model_dump(exclude_none=True)) != 1:
            raise InputError("give one of above, at_least, below, between, rounds_to and about")
        if self.rounds_to is not None:
            float(self.rounds_to)
        return self

    @property
    def range(self) -> tuple[float, float]:
        """Both ends belong to it."""
        if self.above is not None:
            return math.nextafter(self.above, math.inf), math.inf
        if self.at_least is not None:
            return self.at_least, math.inf
        if self.below is not None:
            return -math.inf, math.nextafter(self.below, -math.inf)
        if self.about is not None:
            return self.about / 2, self.about * 2
        if self.rounds_to is not None:
            half = 10.0 ** int(Decimal(self.rounds_to).as_tuple().exponent) / 2
            return float(self.rounds_to) - half, float(self.rounds_to) + half
        assert self.between is not None
        return self.between

    def __str__(self) -> str:
        if self.rounds_to:
            return f"what rounds to {self.rounds_to}"
        if self.between or self.about:
            return "{:.10g} to {:.10g}".format(*self.range)
        [(way, end)] = self.model_dump(exclude_none=True).items()
        return f"{way.replace('_', ' ')} {end:.10g}"

    def allows(self, value: float) -> bool:
        return self.range[0] <= value <= self.range[1]


def verdict(rule: Rule | None, ours: IntervalEstimate) -> str:
    """Under one set of assumptions. An estimate with n = 0 is a single design's exact value."""
    if rule is None or math.isnan(ours.value):
        return NOT_AVAILABLE
    low, high = (ours.low, ours.high) if ours.n else (ours.value, ours.value)
    if 0 < ours.n < LEAST_REPLICATES or math.isnan(low) or math.isnan(high):
        return INCONCLUSIVE
    if rule.allows(low) and rule.allows(high):
        return REPRODUCED
    return DIFFERS if high < rule.range[0] or low > rule.range[1] else INCONCLUSIVE
