"""Read YAML and JSON as plain data, without YAML's implicit conversions.

An unquoted scalar is a number if it looks like one, so `1e-8` is. Everything else is text, so `no`,
`on` and `None` are. Levels keep their spelling. A repeated key is an error, and size, depth and
aliases are limited.
"""

import json
import math
import re
import reprlib
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from forlion.errors import InputError, unknown
from forlion.io.files import decode, read_bytes
from forlion.model.region.factors import Spelled

MAX_BYTES = 500_000
MAX_DEPTH = 20
MAX_VALUES = 100_000  # with every alias expanded

_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_REAL = re.compile(
    r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|nan)", re.I
)
_NEGATION_HINT = (
    "YAML reads a leading ! as a tag, so write not (...), or put the condition in quotes"
)
_LABEL_LISTS = ("levels", "categories")
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def scalar(text: str) -> Any:
    """The number that a bare scalar spells, or else the text."""
    plain = text.replace("\u2212", "-")
    if _WHOLE.fullmatch(plain):
        return int(plain)
    if _REAL.fullmatch(plain):
        return float(plain.replace(".", "") if plain[-1].isalpha() else plain)
    return text


def read_text(path: Path) -> str:
    return decode(read_bytes(path, MAX_BYTES), path)


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = _from_json(text) if path.suffix.lower() == ".json" else _from_yaml(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except yaml.YAMLError as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"line {mark.line + 1}: " if mark else ""
        hint = "; indent with spaces, not tabs" if re.search(r"^ *\t", text, re.M) else ""
        hint += f"; {_NEGATION_HINT}" * bool(re.search(r"[-:[,]\s*!\(", text))
        cause = cause or str(error).splitlines()[0]
        raise InputError(f"{path}: {where}not valid YAML: {cause}{hint}") from None
    except (RecursionError, ValueError) as error:
        cause = f"nested deeper than {MAX_DEPTH}" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: {cause}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected keys with values, such as `factors:` and `model:`")
    return document


def _mapping(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    out: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise InputError("a key must be a plain name, not a list or a mapping")
        if (key := str(key)) in out:
            raise InputError(f"the key {key[:80]!r} is repeated; keep one")
        out[key] = _resolved(value, key in _LABEL_LISTS)
    return out


class _Unquoted(str):
    """An unquoted scalar, which is a number or a label depending on the key that it is under."""


def _resolved(value: Any, labels: bool = False) -> Any:
    if not isinstance(value, list):
        return scalar(str(value)) if isinstance(value, _Unquoted) else value
    plain = [_resolved(item) for item in value]
    if not labels:
        return plain
    typed = [str(a) if isinstance(a, _Unquoted) else b for a, b in zip(value, plain)]
    if not all(isinstance(item, int | float) for item in plain) or len(set(plain)) < len(
        set(typed)
    ):
        return typed  # labels, such as 3E1 beside 3F1, or 1.1 beside 1.10
    return [_as_typed(number, text) for number, text in zip(plain, typed)]


def _as_typed(number: float, text: Any) -> float:
    usual = isinstance(number, int) or not isinstance(text, str) or not math.isfinite(number)
    return number if usual or text == repr(number) else Spelled(text.replace("\u2212", "-"))


def _represent_spelled(dumper: Any, number: Spelled) -> yaml.ScalarNode:
    tag = dumper.resolve(yaml.ScalarNode, number.text, (True, False))
    return dumper.represent_scalar(tag, number.text)


yaml.SafeDumper.add_representer(Spelled, _represent_spelled)


def _from_json(text: str) -> Any:
    document = json.loads(text, object_pairs_hook=_mapping, parse_float=_Unquoted)
    json.dumps(document, ensure_ascii=False).encode()  # raises on an unpaired surrogate
    return document


def _is_negation(event: Any) -> bool:
    """Whether a condition begins with R's !, which YAML would drop, and so reverse it."""
    tag = event.tag or ""
    return tag.startswith("!") and bool(re.search("[(<=>]", tag + getattr(event, "value", "")))


def _from_yaml(text: str) -> Any:
    # Indentation that was pasted from a web page is often made of no-break spaces.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0", lambda run: " " * len(run[0]), text)
    events = yaml.parse(text, Loader=_Loader)
    anchors: dict[str | None, tuple[Any, int]] = {}
    count = 0

    def build(event: Any, depth: int, is_key: bool = False) -> Any:
        nonlocal count
        line, before = event.start_mark.line + 1, count
        if isinstance(event, yaml.AliasEvent) and event.anchor not in anchors:
            raise InputError(f"line {line}: the alias *{event.anchor} has no finished anchor")
        count += anchors[event.anchor][1] if isinstance(event, yaml.AliasEvent) else 1
        if count > MAX_VALUES:
            raise InputError(
                f"more than the limit of {MAX_VALUES:,} values, counting aliases in full"
            )
        if depth > MAX_DEPTH:
            raise InputError(f"line {line}: nested deeper than the limit of {MAX_DEPTH}")
        if isinstance(event, yaml.AliasEvent):
            return anchors[event.anchor][0]
        if _is_negation(event):
            raise InputError(f"line {line}: {_NEGATION_HINT}")
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise InputError(
                f"line {line}: the tag {event.tag} is not allowed; write a plain value"
            )
        if isinstance(event, yaml.ScalarEvent):
            bare = not (event.style or event.tag or is_key)
            value: Any = (_Unquoted(event.value) if event.value else None) if bare else event.value
        else:
            items: list[Any] = []
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            while not isinstance(inner := next(events), yaml.CollectionEndEvent):
                items.append(build(inner, depth + 1, is_mapping and len(items) % 2 == 0))
            value = _mapping(list(zip(items[::2], items[1::2]))) if is_mapping else items
        if event.anchor:
            anchors[event.anchor] = value, count - before
        return value

    found = [build(event, 0) for event in events if isinstance(event, yaml.NodeEvent)]
    found = [document for document in found if document is not None]
    if len(found) > 1:
        raise InputError("holds several YAML documents; keep one")
    return found[0] if found else None


class Schema(BaseModel):
    """The base of every file's schema. An unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                for name, field in cls.model_fields.items():
                    if key in getattr(field.annotation, "model_fields", ()):
                        raise InputError(f"unknown key {key!r} here; it belongs under `{name}`")
                raise InputError(unknown("key", key, cls.model_fields))
        return data


Parsed = TypeVar("Parsed", bound=BaseModel)


def validate(schema: type[Parsed], data: Any, key: str = "") -> Parsed:
    """Parse `data` by the schema, or raise a one-line error that names the key and the cause."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        path = [key, *(str(part) for part in first["loc"] if isinstance(part, str))]
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            cause = (
                "is missing; add it" if isinstance(first["loc"][-1], str) else "needs two numbers"
            )
        elif first["type"] in ("model_type", "dict_type"):
            cause = "expected keys with values, written as {key: value}"
        elif first["type"] != "value_error":
            cause = f"{cause[0].lower()}{cause[1:]}, not {reprlib.repr(first['input'])}"
        raise InputError(": ".join(filter(None, [".".join(filter(None, path)), cause]))) from None
