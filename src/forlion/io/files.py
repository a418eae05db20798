"""Read text however it was saved, and write files whole or not at all."""

import codecs
import logging
import os
import re
import stat
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forlion.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 1000:,} kB for such a file")
    return data


def decode(data: bytes, path: Path) -> str:
    """UTF-8, UTF-16, UTF-32 or cp1252, as composed Unicode with plain line ends."""
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data:
        encodings = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            # Real cp1252 almost never forms UTF-8 sequences, so this is damaged or mixed text.
            valid = data.decode("utf-8", "ignore")
            if encoding == "utf-8" and len(valid.encode()) - len(valid) > len(data) - len(
                valid.encode()
            ):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path}: line {line}: a byte that is not UTF-8; retype it"
                ) from None
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                _warn_of_code_page(text, path)
            text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
            return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    raise InputError(f"{path}: not text in UTF-8, UTF-16 or cp1252; save it as UTF-8")


def _warn_of_code_page(text: str, path: Path) -> None:
    """Warn that cp1252 was assumed, and quote a word by which the user can check it."""
    if word := re.search(r"\w{0,20}[^\x00-\x7f][\w\x80-\uffff]{0,20}", text):
        logging.getLogger("forlion").warning(
            f"{path} is not Unicode, so it is read as cp1252, with {word[0]!r} in it. "
            "If that is wrong, save it as UTF-8."
        )


def require_writable(path: Path) -> None:
    """Raise an error now, and not after long work, if the file cannot be written."""
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"{path}: cannot be written: {cause}")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` only if the block succeeds."""
    require_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        yield path
        return
    target = path.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp{path.suffix}")
    try:
        yield temporary
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
