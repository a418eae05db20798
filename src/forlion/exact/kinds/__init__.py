"""What a budget, groups, a cap on replicates and a cap on settings each add to the search."""
