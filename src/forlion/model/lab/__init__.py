"""What the lab can do: its budgets, and the groups in which runs are made."""
