"""The workflow, examples and benchmark problems that ship with the package."""

from pathlib import Path

_EDITABLE = ("config", "examples", "profiles", "workflow")
# These call into the package, so they run from it: a copy would not survive an upgrade.
_MACHINERY = ("rules", "scripts", "report", "suite")


def root() -> Path:
    """Inside the package when it is installed from a wheel, and the checkout otherwise."""
    package = Path(__file__).parents[2]
    return package / "bundle" if (package / "bundle").is_dir() else package.parent.parent


def is_machinery(name: str) -> bool:
    return name in ("Snakefile", "environment.yml") or name.startswith(
        tuple(f"workflow/{part}/" for part in _MACHINERY)
    )


def editable_files() -> dict[str, Path]:
    """What a user's folder gets a copy of, by its name there."""
    paths = (path for name in _EDITABLE for path in sorted((root() / name).rglob("*")))
    named = {path.relative_to(root()).as_posix(): path for path in paths if path.is_file()}
    return {
        name: path
        for name, path in named.items()
        if "__pycache__" not in name and not is_machinery(name)
    }
