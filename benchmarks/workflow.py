"""Time a run of the workflow in a scratch folder, and find its largest job.

    python benchmarks/workflow.py [SNAKEMAKE OPTIONS]

For example: --configfile config/paper.yaml, or --config replicates=1000 studies=[house_flies]
To time another checkout, put its src on PYTHONPATH and add -s with its Snakefile.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


def tree_memory(job: psutil.Process) -> int:
    """Resident bytes of a job with its workers."""
    with contextlib.suppress(psutil.Error):
        return sum(process.memory_info().rss for process in [job, *job.children(recursive=True)])
    return 0


def main() -> None:
    snakefile = Path(__file__).resolve().parent.parent / "Snakefile"
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, "-m", "snakemake", "-s", str(snakefile), "-d", folder, "-j8"]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen([*command, *sys.argv[1:]], stdout=log, stderr=subprocess.STDOUT)
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max([peak, *map(tree_memory, run.children())])
            time.sleep(0.25)
        if run.returncode:
            log.seek(0)
            sys.exit(log.read()[-3000:])
    clock, used = time.perf_counter() - start, os.times()
    cpu = used.children_user + used.children_system
    print(f"{clock:.0f} s, {cpu:.0f} CPU s; the largest job took {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
