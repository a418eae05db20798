"""The first thing that rules copied by release 0.1.0 import. It hands over to today's workflow."""

import os
import sys
from pathlib import Path
from typing import Any

from forlion.errors import InputError
from forlion.study.folder.upgrade import bring_up_to_date, is_checkout


def __getattr__(name: str) -> Any:
    """Snakemake is by now inside the old rules, so upgrade the folder and start it again."""
    workflow = sys._getframe(1).f_globals.get("workflow")
    if name != "compile_kernels" or workflow is None:
        raise AttributeError(name)
    folder = Path(workflow.main_snakefile).parent
    # Never restart someone's own program that calls Snakemake's API.
    by_command = "snakemake" in Path(sys.argv[0]).parts[-2:]
    try:
        notes = bring_up_to_date(folder) if by_command and not is_checkout(folder) else []
    except InputError as error:
        sys.exit(f"error: {error}")
    if not any(note.startswith("Snakefile: it now") for note in notes):
        sys.exit(f"error: these rules are an earlier version's; run: forlion reproduce {folder}")
    print(*notes, sep="\n", file=sys.stderr, flush=True)
    os.chdir(workflow.workdir_init)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
