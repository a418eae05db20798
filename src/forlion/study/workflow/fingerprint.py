"""Hashes of the code behind a job. Snakemake sees no edit under src/ without them."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]


@cache
def _imports(path: Path) -> list[Path]:
    """The files of this package that a file imports, and those beside it that it imports."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except SyntaxError:
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    stems = [
        (PACKAGE.parent if name.split(".")[0] == "forlion" else path.parent).joinpath(
            *name.split(".")
        )
        for name in names
    ]
    return [
        f for stem in stems for f in (stem.with_suffix(".py"), stem / "__init__.py") if f.is_file()
    ]


def with_imports(*paths: Path) -> set[Path]:
    found: set[Path] = set()
    waiting = list(paths)
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imports(path)
    return found


@cache
def _digest(path: Path, modified: int) -> bytes:
    """Snakemake asks for each job's settings many times."""
    return hashlib.sha256(path.read_bytes()).digest()


def fingerprint(paths: Iterable[Path]) -> str:
    """Of the files' contents, wherever they lie."""
    digests = sorted(_digest(path.absolute(), path.stat().st_mtime_ns) for path in set(paths))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
