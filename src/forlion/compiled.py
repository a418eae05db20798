"""Numba kernels: plain loops, compiled on first use and cached on disk."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says why the first run waits."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("forlion."):
            self.said = True
            logging.getLogger("forlion").warning(
                "Compiling the inner loops. This takes a few seconds, once after installing."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Function) -> Function:
    return numba.njit(cache=True, error_model="numpy")(function)  # type: ignore[return-value]
