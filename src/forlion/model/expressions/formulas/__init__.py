"""Wilkinson formulas: from their text to terms, and from terms to columns."""
