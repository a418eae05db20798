"""From settings to information: the region, predictors, families, priors and `Problem`."""
