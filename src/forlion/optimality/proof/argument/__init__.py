"""Trusted: from enclosures to a bound on a design's efficiency."""
