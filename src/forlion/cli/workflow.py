"""The commands reproduce and example, which copy bundled files out."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from forlion.cli import bundle
from forlion.cli.terminal import say
from forlion.errors import SearchError


def reproduce(
    context: Context,
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Made if it is missing.")],
    quick: Annotated[bool, Option("--quick", help="Every rule, on a few replicates.")] = False,
) -> None:
    """Copy the workflow and its config into a folder, and run it there.

    Files already in the folder are kept. Further options go to Snakemake.

    Example: forlion reproduce paper --quick
    """
    require_workflow()
    bundle.copy_workflow(folder)
    cores = (
        []
        if any(word.startswith(("-j", "-c", "--cores", "--jobs")) for word in context.args)
        else ["-j8"]
    )
    overlay = ["--configfile", "config/quick.yaml"] * quick
    os.chdir(folder)
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *overlay, *cores, *context.args])


def require_workflow() -> None:
    if not all(find_spec(name) for name in ("snakemake", "joblib")):
        raise SearchError(
            "this needs the workflow extra: install forlion again with [workflow] after its name"
        )


def example(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="None lists them.")
    ] = None,
) -> None:
    """Copy bundled examples into the current folder.

    Example: forlion example house_flies.yaml house_flies_counts.csv
    """
    for line in (
        [bundle.copy_example(name, Path()) for name in names] if names else bundle.examples()
    ):
        say(str(line))
