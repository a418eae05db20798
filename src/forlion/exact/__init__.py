"""Exact designs: whole numbers of runs, within limits on support, cost and blocks."""
