# Snakemake reads this by itself. With it, a run picks up after Ctrl-C or kill -9.
rerun-incomplete: true
nolock: true # the Snakefile takes a lock that ends with its process
show-failed-logs: true
scheduler: greedy
