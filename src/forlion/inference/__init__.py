"""From data to parameters, and from a design to its power."""
