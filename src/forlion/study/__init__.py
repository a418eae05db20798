"""Draw parameters, run replicates, summarise, test claims, and draw the figures."""
