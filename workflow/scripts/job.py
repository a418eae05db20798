"""The script of every rule."""

from forlion.study.entry import run_job

run_job(globals()["snakemake"])  # Snakemake defines it before this file starts
