"""Hands a job to the function of its rule's name in forlion.study.jobs."""

import json
import os
from pathlib import Path

from forlion.study.workflow import rules

snakemake = globals()["snakemake"]  # Snakemake defines it before this file starts

with Path(snakemake.log[0]).open("w") as log:
    os.dup2(log.fileno(), 2)
    job = rules.Job(
        settings=json.loads(snakemake.params.job),
        wildcards=dict(snakemake.wildcards.items()),
        inputs=[Path(name) for name in snakemake.input],
        outputs=[Path(name) for name in snakemake.output],
        threads=snakemake.threads,
        root=Path(snakemake.scriptdir).resolve().parents[1],
    )
    getattr(rules, snakemake.rule)(job)
