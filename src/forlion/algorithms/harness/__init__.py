"""What an algorithm is, how one is found by name, and how it is run."""
