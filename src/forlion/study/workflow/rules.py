"""The work of each rule of the workflow. A function has its rule's name.

Each imports what it needs when it runs: a run starts hundreds of jobs, and most need little.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from forlion.io.files import write_text
from forlion.study.config.schema import Arm, Examples, locate
from forlion.study.storage.json_files import read_json, write_json

RESULTS, FIGURES = Path("results"), Path("figures")


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]  # from `Plan`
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
    from forlion.study.running.supervisor import run_batch

    given, name, draws = job.settings, job.wildcards["algorithm"], read_json(job.inputs[0])
    records = run_batch(
        given["problem"], name, Arm(**given["arm"]), given["seed"], draws, job.root, job.threads
    )
    write_json(job.outputs[0], records)


def score(job: Job) -> None:
    from forlion.io.problems.load import build_problem
    from forlion.study.running.scoring import score_batch

    given, (draws, *records) = job.settings, map(read_json, job.inputs)
    by_algorithm = dict(zip(given["algorithms"], records))
    write_json(
        job.outputs[0],
        score_batch(build_problem(given["problem"]), given["baseline"], draws, by_algorithm),
    )


def aggregate(job: Job) -> None:
    from forlion.study.config.study import Study
    from forlion.study.storage.results import write_study

    write_study(job.outputs[0].parent, Study(**job.settings["study"]), map(read_json, job.inputs))


def example(job: Job) -> None:
    from forlion.study.paper.examples import Cases, write_cases

    name = job.wildcards["example"]
    schema: Any = Examples.model_fields[name].annotation
    config = schema(**job.settings["settings"])
    write_cases(
        job.outputs[0], config, list(getattr(Cases(job.settings["seed"], job.root), name)(config))
    )


def _evidence(job: Job) -> Any:
    from forlion.study.paper.evidence import Evidence

    return Evidence.read(RESULTS, job.settings["studies"], job.settings["examples"], job.root)


def tables(job: Job) -> None:
    from forlion.study.paper.catalogue import all_tables

    for name, table in all_tables(_evidence(job)).items():
        table.write(RESULTS / "tables" / name)


def figures(job: Job) -> None:
    from forlion.study.reporting.figures import draw_all

    draw_all(_evidence(job), FIGURES)


def compare(job: Job) -> None:
    from forlion.study.auditing.agreement import agreement
    from forlion.study.storage.provenance import provenance

    given = job.settings
    reference = locate(given["config"]["reference"], job.root)
    write_text(job.outputs[0], agreement(RESULTS, given["studies"], given["examples"], reference))
    write_json(job.outputs[1], provenance(given["commit"], given["config"]), indent=1)


def page(job: Job) -> None:
    from forlion.study.paper.report import render

    write_text(job.outputs[0], render(_evidence(job), RESULTS, FIGURES))


def compile_kernels() -> None:
    """Once before the jobs start, or each of the first eight would compile them for itself."""
    from forlion.api.designs import make_problem, solve
    from forlion.study.running.contract import PROBLEMS

    for algorithm in ("grid-lift-one", "rex", "d-qpso"):
        solve(make_problem(**PROBLEMS["one range"]), algorithm, max_iterations=2)
