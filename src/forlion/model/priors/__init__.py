"""Uncertain parameters, as weighted tables of parameter vectors."""
