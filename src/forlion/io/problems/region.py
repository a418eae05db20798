"""The keys that define the design region."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from forlion.errors import InputError, listing
from forlion.io.documents import Schema
from forlion.io.problems.values import LevelValue, Number, Rows, table_notes, table_under
from forlion.model.interface import Array
from forlion.model.region.constraints import MAX_CONSTRAINTS
from forlion.model.region.factors import Continuous, Discrete, Factor
from forlion.model.region.narrowing import constrained
from forlion.model.region.region import Region, cross, require_listable


class FactorSchema(Schema):
    range: tuple[Number, Number] | None = None
    step: Number | None = None
    levels: list[LevelValue] | None = None
    hard_to_change: bool = False

    @model_validator(mode="after")
    def _one_kind(self) -> "FactorSchema":
        if (self.range is None) == (self.levels is None):
            raise InputError("give either range: [low, high] or levels: [...]")
        if self.step is not None and self.range is None:
            raise InputError("step goes with a range, not with levels; remove it")
        return self


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class RegionKeys(Schema):
    factors: dict[str, FactorSchema]
    allowed: Rows = None
    candidates: Rows = None
    constraints: Annotated[list[str], BeforeValidator(_as_list)] | None = Field(
        None, max_length=MAX_CONSTRAINTS
    )


def build_factor(name: str, spec: FactorSchema) -> Factor:
    if spec.range is None:
        return Discrete(name, spec.levels or [])
    return Continuous(name, *spec.range, spec.step)


def level_codes(factor: Factor, chosen: Factor) -> Array:
    """The codes of those of a factor's levels that are chosen, by a list or by a range."""
    assert isinstance(factor, Discrete)
    if isinstance(chosen, Discrete):
        return np.array([factor.code(level) for level in chosen.levels])
    if factor.is_text:
        raise InputError(f"{factor.name} has text levels, so list them in place of a range")
    return factor.codes[(factor.codes >= chosen.low) & (factor.codes <= chosen.high)]


def build_region(
    spec: RegionKeys, folder: Path, constants: Mapping[str, float], notes: list[str]
) -> Region:
    """Build the region, and append to `notes` whatever was left out of its tables."""
    region = _listed_region(spec, folder, notes)
    return constrained(region, spec.constraints, constants) if spec.constraints else region


def _listed_region(spec: RegionKeys, folder: Path, notes: list[str]) -> Region:
    region = Region([build_factor(name, factor) for name, factor in spec.factors.items()])
    if spec.allowed is not None and spec.candidates is not None:
        raise InputError("give either `allowed` or `candidates`, not both")
    if spec.candidates is not None:
        table = table_under("candidates", spec.candidates, folder, list(region.names))
        x = table.settings(region.factors)
        notes += table_notes("candidates", table, region.names)
        region.require_inside(x)
        listed = [
            f if isinstance(f, Discrete) else Discrete(f.name, np.unique(column).tolist())
            for f, column in zip(region.factors, x.T)
        ]
        return Region(listed, x)
    if spec.allowed is None:
        return region
    discrete = region.discrete_factors
    table = table_under("allowed", spec.allowed, folder, [f.name for f in discrete])
    named = [f for f in discrete if table.find(f.name) is not None]
    if strays := table.other_columns(
        [f.name for f in named], numeric=not isinstance(spec.allowed, list)
    ):
        raise InputError(f"allowed: {listing(strays)} is not a factor with levels; remove it")
    # Factors that the list leaves out take all their levels.
    rows, free = table.settings(named), [f for f in discrete if f not in named]
    notes += (f"allowed: {note}" for note in table.notes)
    size = len(rows) * np.prod([float(len(f.levels)) for f in free])
    require_listable(size, len(discrete), "allowed: the list of combinations", "name more factors")
    rest = cross([np.arange(len(rows)) * 1.0, *(f.codes for f in free)])
    allowed = np.hstack([rows[rest[:, 0].astype(int)], rest[:, 1:]])
    return Region(region.factors, allowed[:, [(named + free).index(f) for f in discrete]])
