"""Enclosures of the sensitivity function on boxes of settings, and branch and bound over them."""
