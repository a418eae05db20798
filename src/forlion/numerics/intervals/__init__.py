"""Interval arithmetic and Taylor models: enclosures of true values, rounding included.

The proof trusts this package. Overflow and NaN are expected, and mean "unknown", so callers silence
NumPy's warnings.
"""
