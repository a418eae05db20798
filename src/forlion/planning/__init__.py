"""From the optimum to a run sheet, and its power."""
