"""Numerical routines that know nothing of designs."""
