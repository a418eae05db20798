"""Numba kernels: plain loops, compiled on first use and cached on disk where that can be."""

import contextlib
import hashlib
import importlib
import logging
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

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


def _cache_for(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A cache on disk whose key covers the kernel's options and all that it calls.

    Numba's own looks only at a kernel's file, and so misses a change to what it imports. It has no
    public way to extend the key, so this raises `AttributeError` if its private names change.
    """
    base = importlib.import_module("numba.core.caching").FunctionCache
    own_key, load, save = base._index_key, base.load_overload, base.save_overload
    settled = [(k, sorted(v) if isinstance(v, set) else v) for k, v in options.items()]

    class KernelCache(base):  # type: ignore[misc,valid-type]
        def _index_key(self, *arguments: Any) -> Any:
            parts = _ingredients(function.__code__, function.__globals__, {function})
            digest = hashlib.sha256(b"\0".join(parts) + repr(settled).encode()).hexdigest()
            return *own_key(self, *arguments), digest

        def load_overload(self, *arguments: Any) -> Any:
            with contextlib.suppress(*_UNUSABLE):
                return load(self, *arguments)

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(*_UNUSABLE):
                save(self, *arguments)

    return KernelCache(function)


def kernel(function: Function, **options: Any) -> Function:
    """Without a writable folder, or a Numba whose cache we can key, it compiles in each process."""
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, ImportError, AttributeError, TypeError):
        compiled._cache = _cache_for(function, options)
    return compiled
