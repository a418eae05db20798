"""Run one replicate of one algorithm again, from what a folder of results holds."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, SearchError, unknown
from forlion.objective.design import Design
from forlion.study.auditing.agreement import TOLERANCE
from forlion.study.instance import known_values
from forlion.study.running.case import as_record, from_record
from forlion.study.running.setup import Setup
from forlion.study.running.supervisor import run_batch
from forlion.study.storage.results import Results


class Rerun(NamedTuple):
    design: Design
    same: bool  # as the stored design, to 1e-9 of each range and allocation
    efficiency: float  # relative to the stored design, or NaN if the stored run failed

    @property
    def agrees(self) -> bool:
        """As efficient as the stored design, which is all that holds across processors."""
        return abs(self.efficiency - 1) <= TOLERANCE


def rerun(folder: Path, replicate: int, name: str, root: Path) -> Rerun:
    stored = Results.read(folder)
    study, results = stored.study, stored.cases().get(replicate)
    if name not in study.algorithms:
        raise InputError(unknown("algorithm", name, study.algorithms))
    # The row of a draw that failed is blank, but so is that of a model that needs no values.
    if results is None or (not results.case.parameters and known_values(study.nominal.parameters)):
        raise InputError(
            f"replicate {replicate} has no parameters; there are 1 to {study.replicates}"
        )
    case, setup = results.case, Setup(problem=study.problem, runs=study.runs, root=str(root))
    draw = {"replicate": replicate, "parameters": case.parameters}
    [record] = run_batch(setup, {name: study.algorithms[name]}, case.seed, [draw])
    if "allocation" not in record:
        raise SearchError(f"{name} failed with status {record['status']}: {record['message']}")
    design, old = from_record(study.nominal.region, record), results.designs.get(name)
    if old is None:
        return Rerun(design, False, math.nan)
    efficiency = math.exp(case.instance.value(design) - case.instance.value(old))
    return Rerun(design, _same(design, old), efficiency)


def _same(first: Design, second: Design) -> bool:
    region = first.region
    slack = np.zeros(len(region.names))
    slack[region.continuous] = 1e-9 * region.width
    return (
        len(first) == len(second)
        and bool((np.abs(first.settings - second.settings) <= slack).all())
        and np.allclose(first.allocation, second.allocation, rtol=0, atol=1e-9)
        and as_record(first).get("groups") == as_record(second).get("groups")
    )
