"""The mixed model with a normal random intercept: its likelihood, information and fit."""
