"""Trusted: numbers that enclose the true value, rounding included. It knows nothing of designs.

Overflow and NaN are expected, and mean "unknown", so callers silence NumPy's warnings.
"""
