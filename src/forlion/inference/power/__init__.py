"""How precise a design is, what it can detect, and how many runs it needs."""
