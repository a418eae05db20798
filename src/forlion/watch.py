"""How long work, deep in a search, learns that it should end, and says how far it is."""

from contextvars import ContextVar
from typing import Protocol


class Watch(Protocol):
    @property
    def expired(self) -> bool: ...

    def report(self, text: str) -> None: ...


class Unwatched:
    expired = False

    def report(self, text: str) -> None:
        pass


# An algorithm's `run` takes no monitor, so the runner leaves it here for the steps below.
current_watch: ContextVar[Watch] = ContextVar("watch")


def watch() -> Watch:
    return current_watch.get(Unwatched())
