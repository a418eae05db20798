"""Seeds that derive from names."""

import hashlib

from forlion.study.config.schema import Arm


def derive_seed(seed: int, replicate: int, name: str) -> int:
    """From these alone, so that no result depends on batches or order. It fits R's set.seed."""
    digest = hashlib.sha256(f"{seed}/{replicate}/{name}".encode()).digest()
    return int.from_bytes(digest[:4]) >> 1


def run_seed(seed: int, replicate: int, name: str, arm: Arm) -> int:
    """A variant shares its original's seeds, so that only the assumption differs."""
    return derive_seed(seed, 0 if arm.once else replicate, arm.varies or name)
