"""Check stored results: recompute them, run them again, compare them."""
