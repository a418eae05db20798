"""Tables, progress, Ctrl-C and errors. Only results go to standard output."""

import functools
import json
import math
import re
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from forlion.algorithms.harness.runner import Monitor
from forlion.errors import InputError, SearchError
from forlion.io.documents import scalar


def _printable(text: str) -> str:
    """Replace control characters, by which a label could send commands to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def say(text: str, err: bool = False) -> None:
    typer.echo(_printable(text), err=err)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn errors into one line and an exit status: 2 for bad input, and 1 for failed work."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except BrokenPipeError:
            raise
        except (InputError, SearchError, OSError, MemoryError) as error:
            say("error: " + " ".join((str(error) or type(error).__name__).split()), err=True)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

    return run


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 0) -> None:
    """The first `left` columns are aligned left. No cell is ever cut or wrapped."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for j, name in enumerate(header):
        table.add_column(Text(_printable(name)), justify="left" if j < left else "right")
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    Console(width=100_000).print(table)


def print_json(data: dict[str, Any]) -> None:
    # JSON has no infinity, so a figure past the range of a float is given as the largest one.
    finite = {k: sys.float_info.max if v == math.inf else v for k, v in data.items()}
    typer.echo(json.dumps(finite, allow_nan=False))


def parse_options(
    pairs: Sequence[str] | None, flag: str = "--set", example: str = "delta=0.1"
) -> dict[str, Any]:
    options = {}
    for pair in pairs or ():
        key, equals, value = (
            part.strip() for part in (pair.partition if flag == "--set" else pair.rpartition)("=")
        )
        if not equals or key in options:
            raise InputError(f"{flag} {pair}: write KEY=VALUE, once for each key, as in {example}")
        options[key] = scalar(value)
    return options


@contextmanager
def monitored(time_limit: float | None) -> Iterator[Monitor]:
    """Show progress once work takes a while. The first Ctrl-C asks for the best result so far."""
    live, start = sys.stderr.isatty(), time.monotonic()
    due = start + (0.7 if live else 2.0)

    def show(text: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            line = f"[{now - start:.0f} s] {_printable(text)}"
            typer.echo(f"\r\x1b[K{line}" if live else line, err=True, nl=not live)
            due = now + (0.2 if live else 5.0)

    def interrupt(number: int, frame: Any) -> None:
        monitor.stopped = True
        signal.signal(signal.SIGINT, signal.default_int_handler)
        typer.echo("\nInterrupted: finishing with the best so far. Ctrl-C again quits.", err=True)

    monitor = Monitor(time_limit, show)
    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield monitor
    finally:
        signal.signal(signal.SIGINT, previous)
        if live:
            typer.echo("\r\x1b[K", err=True, nl=False)


def write_json(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json.dumps(document, indent=1) + "\n")
