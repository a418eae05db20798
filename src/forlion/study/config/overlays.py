"""A config from its base file, overlay files and command-line values, read as problem files are.

Snakemake's own reader follows YAML 1.1, in which 0100 is 64 and Off is false.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from forlion.errors import InputError
from forlion.io.documents import read_document, scalar

_NOTHING = ("null", "Null", "NULL", "~")  # an overlay needs a way to unset a key


def merged(base: Any, overlay: Any) -> Any:
    """Mappings are merged, in the base's order, which rows follow. The rest is replaced."""
    if not (isinstance(base, dict) and isinstance(overlay, dict)):
        return overlay
    return base | {key: merged(base.get(key), value) for key, value in overlay.items()}


def read_config(files: Iterable[Path], values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` are those of --config, whose nested parts arrive as text."""
    layers = [_resolved(read_document(path)) for path in files]
    return dict(reduce(merged, [*layers, _resolved(dict(values), from_text=True)]))


def _resolved(value: Any, from_text: bool = False) -> Any:
    """With nulls as None, and YAML's merge key `<<` written out."""
    if isinstance(value, list):
        return [_resolved(inner, from_text) for inner in value]
    if isinstance(value, Mapping):
        own = {key: _resolved(inner, from_text) for key, inner in value.items()}
        shared = own.pop("<<", [])
        for defaults in shared if isinstance(shared, list) else [shared]:
            if not isinstance(defaults, dict):
                raise InputError("<< must name an anchor that holds keys with values")
            own = defaults | own
        return own
    if value in _NOTHING:
        return None
    return scalar(value) if from_text and isinstance(value, str) else value
