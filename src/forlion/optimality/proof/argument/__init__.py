"""Trusted: from enclosures to a bound on a design's efficiency."""

from forlion.errors import InputError


class Unprovable(InputError):
    """No proof is possible. The message is one sentence that says why."""
