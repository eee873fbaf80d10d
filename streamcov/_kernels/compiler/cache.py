"""Compiles a kernel with numba's cache where that works, and without it where it does not."""

import functools
import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.core.registry import cpu_target

from .pieces import OPTIONS, go_plain


def compile_kernel(
    function: Callable[..., Any], nogil: bool, kinds: tuple[Any, ...], digest: str
) -> Callable[..., Any]:
    """`digest` stands for the sources."""
    # numba numbers a function's cache files, and after a failed write a number can lead to another's
    # code. So each signature, on each kind of processor, is a function with a name of its own.
    key = repr((digest, kinds, cpu_target.target_context.codegen().magic_tuple()))
    function = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    function.__qualname__ += "_" + hashlib.sha256(key.encode()).hexdigest()[:16]
    with event.install_listener("numba:compile", _Notice()), _without_collection():
        try:
            return _with_any_cache(function, nogil, kinds)
        except Exception:
            go_plain()
            return numba.jit(nogil=nogil, **OPTIONS)(function).compile(kinds)


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects and keeps them, so looking for garbage only takes time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _with_any_cache(function: Callable[..., Any], nogil: bool, kinds: tuple[Any, ...]) -> Callable[..., Any]:
    try:
        cached = _dispatcher(function, nogil, True)
    except (RuntimeError, OSError):  # No cache folder is writable.
        return _dispatcher(function, nogil, False).compile(kinds)
    with suppress(Exception):  # A miss, too.
        return _from_cache(cached, kinds)
    try:
        return cached.compile(kinds)
    except Exception:
        if kinds not in cached.overloads:  # A damaged cache is emptied, and filled again.
            with suppress(Exception):
                cached._cache.flush()
                cached.compile(kinds)
    # Code that could not be saved has been compiled all the same.
    return (cached if kinds in cached.overloads else _dispatcher(function, nogil, False)).compile(kinds)


def _from_cache(dispatcher: Any, kinds: tuple[Any, ...]) -> Callable[..., Any]:
    """numba's own way first loads all that compiling would need, which is much of a warm start."""
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)
        result = dispatcher._cache._load_overload(kinds, dispatcher.targetctx)
        dispatcher.add_overload(result)
    return result.entry_point


@functools.cache  # The machine code lives as long as its dispatcher.
def _dispatcher(function: Callable[..., Any], nogil: bool, cache: bool) -> Any:
    from .pipeline import Pipeline

    return numba.jit(cache=cache, nogil=nogil, pipeline_class=Pipeline, **OPTIONS)(function)


class _Notice(event.Listener):
    """numba reports only what its cache lacks."""

    def on_start(self, _: Any) -> None:
        _say_once()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _say_once() -> None:
    with suppress(AttributeError, ValueError, OSError):  # There may be no stderr.
        if sys.stderr.isatty():
            print("streamcov: compiling for this machine; later runs will not wait", file=sys.stderr)
