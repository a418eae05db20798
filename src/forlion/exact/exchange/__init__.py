"""Moving runs between settings: which moves are allowed, what each gains, and the walk."""
