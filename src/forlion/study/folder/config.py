"""Carry a user's edits of an older config onto today's, key by key."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

STATE = ".forlion"  # what forlion keeps about a folder
MERGED = ("config/config.yaml", "config/quick.yaml")
_ABSENT = object()


def merged_file(folder: Path, name: str) -> Path:
    return folder / STATE / Path(name).with_suffix(".json").name


def config_file(folder: Path, name: str = MERGED[0]) -> Path:
    """The config to run: the folder's own, or its edits on today's if it is an older one."""
    merged = merged_file(folder, name)
    return merged if merged.is_file() else folder / name


def changes(before: Any, after: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """The keys that were added, changed or removed, such as `study.esd.seed`."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            yield from changes(before.get(key, _ABSENT), after.get(key, _ABSENT), (*path, key))
    elif before != after:
        yield ".".join(path)


def merge(original: Any, edited: Any, today: Any, own_files: Collection[str] = ()) -> Any:
    """Today's values, but for those that the user changed, which win.

    A value that names one of `own_files` stays too, so that their edits of that file still run.
    """
    if not all(isinstance(value, dict) for value in (original, edited, today)):
        named = isinstance(edited, str) and edited in own_files and today is not _ABSENT
        return today if edited == original and not named else edited
    values = {
        key: merge(
            original.get(key, _ABSENT), edited.get(key, _ABSENT), today.get(key, _ABSENT), own_files
        )
        for key in today | edited
    }
    return {key: value for key, value in values.items() if value is not _ABSENT}
