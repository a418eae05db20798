import fcntl
from pathlib import Path

from snakemake.exceptions import WorkflowError

from forlion import InputError
from forlion.study.workflow.rules import compile_kernels
from forlion.study.workflow.plan import FORMATS, Plan
from forlion.study.storage.results import FILES

ROOT = str(Path(workflow.main_snakefile).parent)
try:
    plan = Plan(config, ROOT, workflow.configfiles)
except InputError as error:
    raise WorkflowError(str(error)) from None

STUDIES = expand("results/{study}/{file}", study=plan.studies, file=FILES)
EXAMPLES = expand("results/examples/{example}.json", example=plan.examples)
ENVIRONMENT = f"{ROOT}/environment.yml"
HELD = []


wildcard_constraints:
    study="|".join(plan.studies) or "none",
    algorithm=r"[\w-]+",
    span=r"\d+-\d+",


def searches(wildcards):
    return expand(
        "results/batches/{study}/searches/{algorithm}/{span}.json",
        algorithm=plan.studies[wildcards.study].algorithms,
        **wildcards,
    )


def scores(wildcards):
    return expand(
        "results/batches/{study}/scores/{span}.json",
        span=plan.spans(wildcards.study),
        **wildcards,
    )


def lock_folder():
    """Snakemake's own lock outlives `kill -9`, and then blocks the next run. This one cannot."""
    HELD.append(open(".snakemake/forlion.lock", "w"))
    try:
        fcntl.flock(HELD[0], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise WorkflowError("another run is at work in this folder") from None


def tell_agreement():
    if Path("results/agreement.txt").exists():
        logger.info(Path("results/agreement.txt").read_text().strip())
