"""The keys of a config's `example`."""

from collections.abc import Iterator
from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from forlion.errors import InputError
from forlion.io.documents import Schema, validate
from forlion.study.config.overlays import merged
from forlion.study.config.schema import Assumptions, Options
from forlion.study.config.variants import combinations


class Example(Schema):
    assumptions: Assumptions = Assumptions()  # a value's changes are an overlay on these keys

    def variants(self) -> Iterator[tuple[dict[str, str], Self]]:
        own = self.model_dump(exclude={"assumptions"})
        for values, changes in combinations(self.assumptions):
            yield values, validate(type(self), merged(own, changes), "assumptions")


class Table1(Example):
    forlion: Options
    fedorov_wynn: Options
    grid: Options
    seeds: int = Field(1, ge=1)


class Table2(Example):
    forlion: Options
    seeds: int = Field(ge=1)


class TableS2(Example):
    forlion: Options
    d_qpso: Options
    seeds: int = Field(1, ge=1)


class Thresholds(Example):
    parameters: dict[str, float]
    forlion: Options
    delta: list[float]
    epsilon: list[float]
    baseline: tuple[float, float]
    seeds: int = Field(ge=1)

    @model_validator(mode="after")
    def _baseline_is_run(self) -> "Thresholds":
        if self.baseline[0] not in self.delta or self.baseline[1] not in self.epsilon:
            raise InputError("baseline must be one delta and one epsilon of the lists")
        return self

    def landmarks(self) -> dict[str, tuple[float, float]]:
        """The cells, as (delta, epsilon), that the claims of trends compare."""
        delta, epsilon = self.baseline
        return {
            "baseline": self.baseline,
            "least-delta": (min(self.delta), epsilon),
            "greatest-delta": (max(self.delta), epsilon),
            "least-epsilon": (delta, min(self.epsilon)),
            "greatest-epsilon": (delta, max(self.epsilon)),
        }


class Settings(Example):
    problems: list[str] = Field(min_length=1)


class Experiment(Schema):
    problem: str
    runs: list[PositiveInt] = Field(min_length=1)
    factorial: int = Field(ge=2)  # values of each range, in the design that ignores the parameters
    staged_experiments: int = Field(ge=2)  # each needs a search, so they are fewer


class Estimates(Example):
    """Our own study. `guesses` are multiples of the truth, and `prior` multiples of a guess."""

    experiment: dict[str, Experiment] = Field(min_length=1)
    guesses: list[PositiveFloat] = Field(min_length=1)
    prior: list[PositiveFloat] = Field(min_length=1)
    grid: int = Field(ge=2)
    first_stage: float = Field(gt=0, lt=1)
    experiments: int = Field(ge=2)

    @property
    def problems(self) -> list[str]:
        return [each.problem for each in self.experiment.values()]


EXAMPLES: dict[str, type[Example]] = {
    "table_1": Table1,
    "table_2": Table2,
    "table_s2": TableS2,
    "thresholds": Thresholds,
    "settings": Settings,
    "estimates": Estimates,
}
