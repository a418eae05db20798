"""Sentences and plots for one result."""
