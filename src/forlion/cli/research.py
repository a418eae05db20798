"""The reviewer's and the researcher's commands: algorithms, audit, rerun and reproduce.

They import `study` only when they run, since pandas would double every command's start-up.
"""

import math
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from forlion.algorithms.harness.registry import available, load_algorithm
from forlion.cli import bundle
from forlion.cli.experiment import Settings, print_design
from forlion.cli.terminal import parse_options, print_table, say
from forlion.errors import InputError, SearchError

Results = Annotated[Path, Argument(metavar="RESULTS_DIR", help="Such as results/reference.")]


def algorithms(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Show this one's options.")] = None,
    test: Annotated[bool, Option("--test", help="Run the contract tests on NAME.")] = False,
    settings: Settings = None,
) -> None:
    """List the algorithms, show one's options, or test it.

    Example: forlion algorithms pso --test --set max_iterations=100
    """
    if name is None:
        if test:
            raise InputError(
                "--test needs an algorithm's name, as in: forlion algorithms pso --test"
            )
        print_table(["algorithm", "what it is"], list(available().items()), left=2)
    elif test:
        from forlion.study.contract import check_contract

        outcomes = list(check_contract(name, parse_options(settings)))
        print_table(["problem", "verdict", "detail"], [outcome[:3] for outcome in outcomes], left=3)
        verdicts = {outcome.verdict for outcome in outcomes}
        if "failed" in verdicts or "passed" not in verdicts:
            raise Exit(1)
    else:
        fields = getattr(load_algorithm(name).options_type, "model_fields", {})
        rows = [
            [key, "" if f.default is None else str(f.default), f.description or ""]
            for key, f in fields.items()
        ]
        print_table(["option", "default", "meaning"], rows, left=3)


def audit(results: Results) -> None:
    """Recompute stored results from their designs. Exit status 1 names the rows that disagree.

    Example: forlion audit results/reference
    """
    from forlion.study.audit import audit as recompute

    checked, findings = recompute(results)
    for finding in findings:
        say(finding)
    if findings:
        raise SearchError(f"{len(findings)} stored figures do not agree with the designs")
    say(f"All {checked} results, with their bounds and summaries, agree with the designs.")


def rerun(
    results: Results,
    study: Annotated[str, Argument(metavar="STUDY")],
    replicate: Annotated[int, Argument(metavar="REPLICATE")],
    algorithm: Annotated[str, Argument(metavar="ALGORITHM", help="As runs.csv names it.")],
) -> None:
    """Run one replicate again, and compare its design with the stored one.

    It runs the file or the command that the study's study.json names, so use folders you trust.

    Example: forlion rerun results/reference esd 17 forlion
    """
    _require_workflow()
    from forlion.study.rerun import rerun as run_again

    again = run_again(results / study, replicate, algorithm, bundle.root())
    print_design(again.design)
    if again.same:
        say("\nThis is the stored design.")
    elif again.agrees:
        say(
            "\nThis is as efficient as the stored design, to within "
            f"{abs(again.efficiency - 1):.1e}, but not identical to it.\n"
            "Expect that from another processor or other package versions, which round differently."
        )
    elif math.isnan(again.efficiency):
        raise SearchError("no design is stored for this run; runs.csv gives the reason")
    else:
        raise SearchError(
            f"this differs from the stored design, and is {again.efficiency:.3%} as efficient; "
            "compare the provenance of the two runs"
        )


def reproduce(
    context: Context,
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Made if it is missing.")],
    quick: Annotated[bool, Option("--quick", help="Every rule, on a few replicates.")] = False,
) -> None:
    """Copy the workflow and its config into a folder, and run it there.

    Files already in the folder are kept. Further options go to Snakemake.

    Example: forlion reproduce paper --quick
    """
    _require_workflow()
    bundle.copy_workflow(folder)
    cores = (
        []
        if any(word.startswith(("-j", "-c", "--cores", "--jobs")) for word in context.args)
        else ["-j8"]
    )
    overlay = ["--configfile", "config/quick.yaml"] * quick
    os.chdir(folder)
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *overlay, *cores, *context.args])


def _require_workflow() -> None:
    if not all(find_spec(name) for name in ("snakemake", "joblib")):
        raise SearchError(
            "this needs the workflow extra: install forlion again with [workflow] after its name"
        )
