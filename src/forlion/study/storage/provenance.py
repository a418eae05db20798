"""What produced a run: the commit, the config, the packages and the processor."""

import platform
import re
import subprocess
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from forlion import FORMAT_VERSION

_PACKAGES = (
    "forlion",
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "symengine",
    "matplotlib",
    "joblib",
    "snakemake",
)


def commit(root: Path) -> str:
    def git(*words: str) -> str:
        done = subprocess.run(
            ["git", "-C", str(root), *words], capture_output=True, text=True, check=True
        )
        return done.stdout.strip()

    try:
        git("ls-files", "--error-unmatch", "Snakefile")
        changed = git(
            "status", "--porcelain", "--", "src", "workflow", "config", "examples", "Snakefile"
        )
        return git("rev-parse", "HEAD") + ", with uncommitted changes" * bool(changed)
    except (OSError, subprocess.CalledProcessError):
        return "not in a git checkout"


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*:\s*(.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def provenance(revision: str, config: dict[str, Any]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "commit": revision,
        "processor": processor(),
        "system": f"{platform.system()} {platform.machine()}",
        "packages": {"python": platform.python_version()}
        | {name: _version(name) for name in _PACKAGES},
        "config": config,
    }
