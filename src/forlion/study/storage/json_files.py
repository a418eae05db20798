"""The JSON files of stored results, and their format version."""

import json
from pathlib import Path
from typing import Any

from forlion import FORMAT_VERSION
from forlion.errors import InputError
from forlion.io.files import write_text


def read_json(path: Path) -> Any:
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if isinstance(data, dict) and data.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path}: this release reads format {FORMAT_VERSION}; upgrade forlion")
    return data


def write_json(path: Path, data: Any, indent: int | None = None) -> None:
    write_text(path, json.dumps(data, indent=indent) + "\n")
