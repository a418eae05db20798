"""What a worker is told once, before its tasks."""

from typing import Any

from forlion.io.documents import Schema

COMMAND_START_UP = 6.0  # seconds that a benchmarked command may take past its limit, to load


class Setup(Schema):
    """The problem of a batch, and how its runs are timed.

    A `benchmark` has few runs on each problem, so each time must stand alone. A short run is
    repeated, the default solver's time includes its certificate, and a command that passes its
    limit keeps the best design that it has reported.
    """

    problem: dict[str, Any]  # a problem file's keys
    runs: int | None = None  # the size of an exact design
    folder: str = "."  # of the tables that the problem names
    root: str  # of the project, where a config's files are looked for
    benchmark: bool = False
