"""Models that were fitted with statsmodels."""
