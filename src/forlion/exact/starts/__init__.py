"""Where a search for a run sheet starts: roundings, and classical constructions."""
