"""Draw parameters, run each algorithm in a process of its own, and score it."""
