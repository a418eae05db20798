"""Import paths that the guide to a new criterion gave in release 0.2.0."""
