"""The steps of `forlion-newton`, which the searches for run sheets use too."""
