"""Find what a user added to a copy of the first release's Snakefile or rules."""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple

# A statement starts in the first column, unless it closes or continues the one before.
_START = re.compile(r"^(?=[^\s)\]}])(?!(?:else|elif|except|finally)\b)", re.M)
_NAME = re.compile(r"(?:rule|def) \w+|\w+(?= = )|try|onstart|onsuccess|report(?=:)")
# Today's rules have read the config by the time that the user's statements run.
_TOO_LATE = re.compile(r"configfile:|workdir:|config[.\[]")


class Sorted(NamedTuple):
    own: str  # the statements that can run after today's rules
    left: list[str]  # the names of those that cannot


def digest(data: bytes) -> str:
    """Whatever the line ends, which git and editors change."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n").strip()).hexdigest()[:16]


def statements(text: str) -> list[tuple[str, str]]:
    """Each top-level statement or comment, after its name: what it defines, or its first line."""
    blocks = [block for block in _START.split(text) if block.strip()]
    return [
        (match[0] if (match := _NAME.match(block)) else block.splitlines()[0].strip(), block)
        for block in blocks
    ]


def sort_edits(text: str, released: Mapping[str, str]) -> Sorted:
    """`released` has the digest of each statement of the file as it was released."""
    found, own = statements(text), []
    left = [name for name in released if name not in dict(found) and not name.startswith("#")]
    for name, block in found:
        if released.get(name) == digest(block.encode()):
            continue
        if name == "rule all":
            own.append(_as_default(block))
        elif name in released or _TOO_LATE.match(block):
            left.append(name)
        else:
            own.append(block)
    return Sorted("".join(own).strip(), left)


def _as_default(block: str) -> str:
    """Their list of targets stays the default, under a name that today's rules do not use."""
    head, _, body = block.partition("\n")
    indent = body[: len(body) - len(body.lstrip(" \t"))]
    default = "" if "default_target" in body else f"\n{indent}default_target: True"
    return f"{head.replace('all', 'my_all', 1)}\n{body.rstrip()}{default}\n\n\n"
