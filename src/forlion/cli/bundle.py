"""The examples and the workflow that ship with the package."""

import shutil
from pathlib import Path

from forlion.errors import InputError, unknown
from forlion.io.files import atomic

WORKFLOW = ("Snakefile", "config", "environment.yml", "examples", "profiles", "workflow")


def root() -> Path:
    """Inside the package when it is installed from a wheel, and the checkout otherwise."""
    package = Path(__file__).parent.parent
    return package / "bundle" if (package / "bundle").is_dir() else package.parent.parent


def examples() -> dict[str, Path]:
    paths = sorted((root() / "examples").iterdir())
    return {path.name: path for path in paths if path.suffix in (".yaml", ".csv", ".py")}


def copy_example(name: str, folder: Path) -> Path:
    source = examples().get(name) or examples().get(f"{name}.yaml")
    if source is None:
        raise InputError(unknown("example", name, examples()))
    target = folder / source.name
    if target.exists() and target.read_bytes() != source.read_bytes():
        raise InputError(f"{target} exists and differs from the example; move it away first")
    _copy(source, target)
    return target


def copy_workflow(folder: Path) -> None:
    """Files that are already there stay as they are, so that a user's edits survive."""
    for name in WORKFLOW:
        for source in [root() / name, *(root() / name).rglob("*")]:
            target = folder / source.relative_to(root())
            if source.is_file() and "__pycache__" not in source.parts and not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                _copy(source, target)


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as temporary:
        shutil.copyfile(source, temporary)
