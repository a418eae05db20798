# snakemake --profile profiles/slurm
# Add your site's slurm_partition and slurm_account under default-resources.
executor: slurm
jobs: 100
latency-wait: 60
default-resources:
  mem_mb: 1000
  runtime: 10 # minutes
set-resources:
  draw: {mem_mb: 500, runtime: 5}
  search: {mem_mb: 1000, runtime: 240} # a batch of 20 that all run into a 600 s limit
  score: {mem_mb: 1000, runtime: 15}
  aggregate: {mem_mb: 500, runtime: 5}
  example: {mem_mb: 1000, runtime: 20}
  tables: {mem_mb: 500, runtime: 5}
  figures: {mem_mb: 1000, runtime: 10}
  compare: {mem_mb: 500, runtime: 5}
  page: {mem_mb: 500, runtime: 5}
