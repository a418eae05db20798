"""A folder of results, as the audit and the proofs see it.

A study and the suite have different file layouts, and both are released formats. Each reads back
as the same thing: for each of its problems, the cases and their rows of runs.csv.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from forlion.study.config.schema import Arm
from forlion.study.running.case import CaseResults

Row = Mapping[Any, Any]


@dataclass(frozen=True)
class StoredProblem:
    """All that a folder holds of one problem."""

    name: str  # empty in a folder of one problem
    replicates: int
    arms: Mapping[str, Arm]
    rows: list[Row]
    cases: dict[int, CaseResults]  # by replicate
    recorded: list[tuple[int, str]]  # the replicate and algorithm of each entry of `designs_file`
    designs_file: str
    best_file: str
    proved_bound: float | None = None  # a criterion value on record, which no design can beat
    provable: bool = True  # whether an approximate optimum is expected to have a proof

    def place(self, replicate: int) -> str:
        """How a message names a case."""
        numbered = not self.name or self.replicates > 1 or replicate != 1
        return ", ".join(filter(None, [self.name, f"replicate {replicate}" * numbered]))


@dataclass(frozen=True)
class Store(ABC):
    folder: Path
    runs: pd.DataFrame  # runs.csv

    SCORES: ClassVar[tuple[str, ...]]  # the columns that follow from what else is stored
    MARGIN: ClassVar[float]  # in log efficiency: what a design may beat the stored best by

    @abstractmethod
    def problems(self) -> Iterator[StoredProblem]:
        """Raises `InputError` for a file that cannot be read."""
