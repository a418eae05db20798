"""The work of each rule that knows the paper. A function has its rule's name."""

from pathlib import Path
from typing import TYPE_CHECKING

from forlion.io.files import write_text
from forlion.study.config.schema import locate
from forlion.study.storage.json_files import read_json, write_json
from forlion.study.workflow.rules import Job

if TYPE_CHECKING:
    from forlion.study.paper.evidence import Evidence

RESULTS, FIGURES = Path("results"), Path("figures")


def example(job: Job) -> None:
    """The example's cases. Given those as its input, it makes their variants."""
    from forlion.study.paper.examples.designs import Cases
    from forlion.study.paper.examples.schema import EXAMPLES
    from forlion.study.storage.cases import read_cases, write_cases

    name, known = job.wildcards["example"], read_cases(job.inputs[0]) if job.inputs else []
    config = EXAMPLES[name](**job.settings["settings"])
    maker = Cases(job.settings["seed"], job.root, known)
    cases = maker.variants(name, config) if known else getattr(maker, name)(config)
    write_cases(job.outputs[0], job.settings["settings"], list(cases))


example_variants = example


def _evidence(job: Job) -> "Evidence":
    from forlion.study.paper.evidence import Evidence

    return Evidence.read(RESULTS, job.root, **job.settings["contents"])


def tables(job: Job) -> None:
    from forlion.study.paper.catalogue import all_tables

    for name, table in all_tables(_evidence(job)).items():
        table.write(RESULTS / "tables" / name)


def figures(job: Job) -> None:
    from forlion.study.paper.catalogue import all_figures
    from forlion.study.reporting.style import save_figures

    save_figures(all_figures(_evidence(job)), FIGURES)


def compare(job: Job) -> None:
    from forlion.study.auditing.agreement import agreement
    from forlion.study.storage.provenance import provenance

    config, contents = job.settings["config"], job.settings["contents"]
    studies, reference = contents["studies"] + contents["variants"], config["reference"]
    verdict = agreement(RESULTS, studies, contents["examples"], locate(reference, job.root))
    write_text(job.outputs[0], verdict)
    write_json(job.outputs[1], provenance(job.settings["commit"], config), indent=1)
    write_json(job.outputs[2], config, indent=1)


def prove(job: Job) -> None:
    from forlion.study.auditing.proofs import prove_optima

    evidence, examples = _evidence(job), [path for path in job.inputs if "examples" in path.parts]
    write_json(
        job.outputs[0], prove_optima(evidence.studies | evidence.variants, examples)._asdict()
    )


def page(job: Job) -> None:
    from forlion.study.auditing.proofs import Proofs
    from forlion.study.paper.report.page import render

    # Only this run's own proofs count: an earlier run may have left its file.
    proofs = next((read_json(path) for path in job.inputs if path.name == "proofs.json"), None)
    write_text(
        job.outputs[0], render(_evidence(job), RESULTS, FIGURES, proofs and Proofs(**proofs))
    )
