"""Run one replicate of one algorithm again, from what a folder of results holds."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from forlion.errors import InputError, SearchError, unknown
from forlion.optimality.design import Design
from forlion.study.store import Results
from forlion.study.supervisor import run_batch


class Rerun(NamedTuple):
    design: Design
    same: bool  # as the stored design, to 1e-9 of each range and allocation


def rerun(folder: Path, replicate: int, name: str, root: Path) -> Rerun:
    stored = Results.read(folder)
    study, parameters = stored.study, stored.parameters().dropna()
    if name not in study.algorithms:
        raise InputError(unknown("algorithm", name, study.algorithms))
    if replicate not in parameters.index:
        raise InputError(
            f"replicate {replicate} has no parameters; there are 1 to {study.replicates}"
        )
    draw = {"replicate": replicate, "parameters": parameters.loc[replicate].to_dict()}
    [record] = run_batch(study.problem, name, study.algorithms[name], study.seed, [draw], root)
    if "allocation" not in record:
        raise SearchError(f"{name} failed with status {record['status']}: {record['message']}")
    region = study.nominal.region
    design = Design(region, np.array(record["settings"]), np.array(record["allocation"]))
    old = stored.designs().get((replicate, name))
    same = (
        old is not None
        and len(old) == len(design)
        and np.allclose(old.settings, design.settings, 0, 1e-9 * region.width.max(initial=0))
        and np.allclose(old.allocation, design.allocation, 0, 1e-9)
    )
    return Rerun(design, same)
