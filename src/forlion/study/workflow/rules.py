"""The work of each rule that runs a study. A function has its rule's name.

Each imports what it needs when it runs: a run starts hundreds of jobs, and most need little.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from forlion.study.config.schema import Arm
from forlion.study.running.setup import Setup
from forlion.study.storage.json_files import read_json, write_json


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]  # from the plan
    wildcards: dict[str, str]
    inputs: list[Path]
    outputs: list[Path]
    threads: int
    root: Path


def draw(job: Job) -> None:
    from forlion.study.running.draws import draw_replicates

    first, last = map(int, job.wildcards["span"].split("-"))
    given = job.settings
    write_json(
        job.outputs[0],
        draw_replicates(given["problem"], given["draw"], given["seed"], range(first, last + 1)),
    )


def search(job: Job) -> None:
    write_json(job.outputs[0], _search(job, read_json(job.inputs[0])))


def search_once(job: Job) -> None:
    [record] = _search(job, [{"replicate": 0, "parameters": {}}])
    write_json(job.outputs[0], record)


def _search(job: Job, draws: list[dict[str, Any]]) -> list[dict[str, Any]]:
    from forlion.study.running.supervisor import run_batch

    given = job.settings
    setup = Setup(problem=given["problem"], runs=given["runs"], root=str(job.root))
    arms = {job.wildcards["algorithm"]: Arm(**given["arm"])}
    return run_batch(setup, arms, given["seed"], draws, job.threads)


def score(job: Job) -> None:
    from forlion.study.instance import Instance
    from forlion.study.running.case import Case, CaseResults
    from forlion.study.running.scoring import OPTIMUM_TOLERANCE, best_design
    from forlion.study.storage.rows import study_rows

    given, (draws, *searches) = job.settings, map(read_json, job.inputs)
    nominal, batch = Instance.build(given["problem"], given["runs"]), []
    for i, draw in enumerate(draws):
        case = Case(nominal, draw["parameters"] or {}, given["seed"], draw["replicate"])
        records = {
            name: own[i] if isinstance(own, list) else _at_draw(own, draw)
            for name, own in zip(given["algorithms"], searches)
        }
        results = CaseResults(case, records, given["baseline"])
        if designs := results.designs.values():
            results = replace(results, best=best_design(case.instance, designs, OPTIMUM_TOLERANCE))
        batch.append(results)
    write_json(job.outputs[0], study_rows(batch))


def _at_draw(record: dict[str, Any], draw: dict[str, Any]) -> dict[str, Any]:
    """A design that was made once. Its trace belongs to the nominal parameters, so it is left."""
    return draw | {"seed": record["seed"]} if "status" in draw else record | {"trace": []}


def aggregate(job: Job) -> None:
    from forlion.study.config.study import Study
    from forlion.study.storage.results import write_study

    write_study(job.outputs[0].parent, Study(**job.settings["study"]), map(read_json, job.inputs))
