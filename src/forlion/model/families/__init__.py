"""Response distributions with their links: from predictors to Fisher information."""
