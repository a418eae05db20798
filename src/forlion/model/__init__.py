"""From a point to its Fisher information: the region, predictors, families and priors."""
