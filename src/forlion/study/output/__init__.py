"""What a run shows: tables, figures, the verdicts on the claims, and the report."""
