"""Candidate sets and starting designs: rounding, and classical constructions."""
