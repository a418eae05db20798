"""Numba kernels: plain loops, compiled on first use and cached on disk where that can be."""

import contextlib
import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)  # a full disk, or a damaged cache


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


def _ingredients(code: CodeType, names: dict[str, Any], seen: set[Any]) -> Iterator[bytes]:
    """All that Numba freezes into a kernel: its code, its constants, and the kernels it calls."""
    yield code.co_code + repr(code.co_names).encode()
    used = [names.get(name) for name in code.co_names]
    modules = [vars(v) for v in used if isinstance(v, ModuleType) and v not in (np, numba)]
    used += [module.get(name) for module in modules for name in code.co_names]
    for value in [*code.co_consts, *used]:
        if isinstance(value, CodeType):
            yield from _ingredients(value, names, seen)
        elif (called := getattr(value, "py_func", None)) and called not in seen:
            seen.add(called)
            yield repr(called.__defaults__).encode()
            yield from _ingredients(called.__code__, called.__globals__, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield repr(value).encode()


class _Cache(caching.FunctionCache):
    """Numba's own looks only at a kernel's file, and so misses a change to what it imports."""

    options = b""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        function = self._py_func
        parts = _ingredients(function.__code__, function.__globals__, {function})
        digest = hashlib.sha256(b"\0".join(parts) + self.options).hexdigest()
        return *super()._index_key(sig, codegen), digest

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(*_UNUSABLE):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(*_UNUSABLE):
            super().save_overload(sig, data)


def kernel(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written, so compile in memory
        compiled._cache = _Cache(function)
        for key, value in options.items():
            settled = sorted(value) if isinstance(value, set) else value
            compiled._cache.options += repr((key, settled)).encode()
    return compiled
