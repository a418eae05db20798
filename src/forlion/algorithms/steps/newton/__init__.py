"""The steps of `forlion-newton`, which the searches for exact designs use too."""
