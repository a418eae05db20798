"""Pilot data: which columns hold the response, and in what layout."""
