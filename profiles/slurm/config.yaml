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
  search: {mem_mb: 1000, runtime: 600} # a batch of 50 that all run into a 600 s limit
  search_once: {mem_mb: 2000, runtime: 30}
  score: {mem_mb: 1000, runtime: 15}
  aggregate: {mem_mb: 500, runtime: 5}
  example: {mem_mb: 1000, runtime: 20}
  example_variants: {mem_mb: 1000, runtime: 20}
  prove: {mem_mb: 1000, runtime: 30}
  tables: {mem_mb: 1000, runtime: 5}
  figures: {mem_mb: 1000, runtime: 10}
  compare: {mem_mb: 500, runtime: 5}
  page: {mem_mb: 1000, runtime: 5}
