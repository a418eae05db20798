"""What the Snakefile calls: the plan of its jobs, and the work of each rule."""
