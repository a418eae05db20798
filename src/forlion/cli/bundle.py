"""The examples that ship with the package."""

import shutil
from pathlib import Path

from forlion.errors import InputError, unknown
from forlion.io.files import atomic
from forlion.study.folder.bundle import root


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
    with atomic(target) as temporary:
        shutil.copyfile(source, temporary)
    return target
