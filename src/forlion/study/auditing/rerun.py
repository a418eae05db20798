"""Run one replicate of one algorithm again, from what a folder of results holds."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forlion.certificate.bound import log_value
from forlion.errors import InputError, SearchError, unknown
from forlion.objective.design import Design
from forlion.study.auditing.agreement import TOLERANCE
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
    study, parameters = stored.study, stored.parameters().dropna()
    if name not in study.algorithms:
        raise InputError(unknown("algorithm", name, study.algorithms))
    if replicate not in parameters.index:
        raise InputError(
            f"replicate {replicate} has no parameters; there are 1 to {study.replicates}"
        )
    values = {str(key): float(value) for key, value in parameters.loc[replicate].items()}
    draw = {"replicate": replicate, "parameters": values}
    setup = Setup(problem=study.problem, root=str(root))
    [record] = run_batch(setup, {name: study.algorithms[name]}, study.seed, [draw])
    if "allocation" not in record:
        raise SearchError(f"{name} failed with status {record['status']}: {record['message']}")
    region = study.nominal.region
    design = Design(region, np.array(record["settings"]), np.array(record["allocation"]))
    old = stored.designs().get((replicate, name))
    if old is None:
        return Rerun(design, False, math.nan)
    problem = study.nominal.with_parameters(values).feasible()
    efficiency = math.exp(log_value(problem, design) - log_value(problem, old))
    return Rerun(design, _same(design, old), efficiency)


def _same(first: Design, second: Design) -> bool:
    region = first.region
    slack = np.zeros(len(region.names))
    slack[region.continuous] = 1e-9 * region.width
    return (
        len(first) == len(second)
        and bool((np.abs(first.settings - second.settings) <= slack).all())
        and np.allclose(first.allocation, second.allocation, rtol=0, atol=1e-9)
    )
