"""All that the Snakefiles, their rules and their script may use. These names do not change.

Users keep copies of those files, so nothing else in the library is named there. Imports wait until
they are needed, since each of a run's many jobs starts here.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

from forlion.errors import InputError, SearchError

if TYPE_CHECKING:
    from forlion.study.paper.plan import PaperPlan
    from forlion.study.suite.plan import SuitePlan
    from forlion.study.workflow.plan import Plan

_Plan = TypeVar("_Plan", bound="Plan")
_ROOT = "FORLION_ROOT"  # kept out of a job's settings, or moving a folder would re-run everything
_locks: list[IO[str]] = []


def read_plan(workflow: Any, failure: type[Exception]) -> "PaperPlan":
    """From Snakemake's `workflow`. A fault of the user's is raised as `failure`, in one line."""
    from forlion.study.folder.config import config_file
    from forlion.study.paper.plan import PaperPlan

    root = Path(workflow.main_snakefile).parent
    return _read(PaperPlan, config_file(root), root, workflow, failure)


def read_suite_plan(workflow: Any, failure: type[Exception]) -> "SuitePlan":
    """As `read_plan`, for the benchmark suite."""
    from forlion.study.folder.bundle import root
    from forlion.study.suite.plan import CONFIG, SuitePlan

    return _read(SuitePlan, root() / CONFIG, root(), workflow, failure)


def _read(
    plan: Callable[[Any, Path], _Plan],
    defaults: Path,
    root: Path,
    workflow: Any,
    failure: type[Exception],
) -> _Plan:
    from forlion.study.config.overlays import read_config
    from forlion.study.running.supervisor import require_process_groups

    given = workflow.config_settings
    replaced = getattr(given, "replace_workflow_config", False)
    files = [*[defaults] * (not replaced), *given.configfiles]
    os.environ[_ROOT] = str(root)
    try:
        require_process_groups()
        _require_no_deployment(workflow.deployment_settings.deployment_method)
        return plan(read_config(files, given.config), root)
    except InputError as error:
        raise failure(f"config: {error}") from None
    except SearchError as error:
        raise failure(str(error)) from None


def _require_no_deployment(methods: Any) -> None:
    """The Snakefile itself imports the library, so no rule can have an environment of its own."""
    if any(method.name == "CONDA" for method in methods):
        raise SearchError(
            "jobs run in the environment that runs Snakemake, so leave out --use-conda; "
            "in a clone, `conda env create -f environment.yml` makes such an environment"
        )


def start(failure: type[Exception], run_sheets: bool = False) -> None:
    """Lock the folder, and compile. Snakemake's own lock would outlive `kill -9`."""
    import fcntl

    from forlion.study.running.kernels import compile_algorithms, compile_exchange

    _locks.append(Path(".snakemake/forlion.lock").open("w"))  # noqa: SIM115
    try:
        fcntl.flock(_locks[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise failure("another run is at work in this folder") from None
    compile_algorithms()
    if run_sheets:
        compile_exchange()


def closing_words() -> str:
    """Whether the run agrees with the reference."""
    path = Path("results/agreement.txt")
    return path.read_text(encoding="utf-8").strip() if path.exists() else ""


def run_job(snakemake: Any) -> None:
    """Hand a script's job to the function that has its rule's name."""
    from forlion.study.paper import rules as paper_rules
    from forlion.study.suite import rules as suite_rules
    from forlion.study.workflow import rules

    with Path(snakemake.log[0]).open("w") as log:
        os.dup2(log.fileno(), 2)
        job = rules.Job(
            settings=json.loads(snakemake.params.job),
            wildcards=dict(snakemake.wildcards.items()),
            inputs=[Path(name) for name in snakemake.input],
            outputs=[Path(name) for name in snakemake.output],
            threads=snakemake.threads,
            root=Path(os.environ[_ROOT]),
        )
        (vars(suite_rules) | vars(paper_rules) | vars(rules))[snakemake.rule](job)
