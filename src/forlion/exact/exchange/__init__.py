"""Point exchange: which moves of runs are allowed, what each gains, and the tabu search."""
