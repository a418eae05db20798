"""A case, which is the unit that the studies and the suite run, score, store and audit.

A study is a list of cases on one problem with drawn parameters. The suite is a list of cases on
many problems, each at its own parameters.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forlion.model.region.region import Region
from forlion.objective.design import Design
from forlion.study.instance import Instance

_ARRAYS = ("settings", "allocation", "runs", "groups")

# Of one run, as JSON: its seed and status, and its message or its design, time and trace.
Record = dict[str, Any]


def as_record(design: Design) -> Record:
    arrays = {name: getattr(design, name) for name in _ARRAYS}
    return {name: array.tolist() for name, array in arrays.items() if array is not None}


def from_record(region: Region, record: Record) -> Design:
    arrays: dict[str, Any] = {name: np.array(record[name]) for name in _ARRAYS if name in record}
    return Design(region, **arrays)


@dataclass(frozen=True, eq=False)
class Case:
    """A problem, a parameter vector and a seed.

    A run's own seed derives from `seed`, the replicate and its algorithm's name.
    """

    nominal: Instance
    parameters: dict[str, float]  # in place of the nominal ones; any others stay
    seed: int
    replicate: int

    @cached_property
    def instance(self) -> Instance:
        return self.nominal.at(self.parameters)


@dataclass(frozen=True, eq=False)
class CaseResults:
    """What every algorithm gave on a case, and what its efficiencies are measured against."""

    case: Case
    records: dict[str, Record]  # by algorithm
    baseline: str  # the algorithm that `relative_efficiency` is against
    best: Design | None = None  # None only if no algorithm gave a design
    best_known: float | None = None  # a criterion value on record, for an exact design

    @cached_property
    def designs(self) -> dict[str, Design]:
        return {
            name: from_record(self.case.instance.problem.region, record)
            for name, record in self.records.items()
            if "allocation" in record
        }
