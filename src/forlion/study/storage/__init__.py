"""Folders of results, in and out."""
