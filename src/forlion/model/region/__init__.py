"""Where settings may lie: the factors, and the region that they span."""
