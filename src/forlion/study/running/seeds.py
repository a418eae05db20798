"""Seeds that derive from names."""

import hashlib


def derive_seed(seed: int, replicate: int, name: str) -> int:
    """From these alone, so that no result depends on batches or order. It fits R's set.seed."""
    digest = hashlib.sha256(f"{seed}/{replicate}/{name}".encode()).digest()
    return int.from_bytes(digest[:4]) >> 1
