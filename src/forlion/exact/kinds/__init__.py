"""What budgets, groups, and caps on replicates or support points each add to the search."""
