"""How kernels are compiled, cached and called."""

import functools
import hashlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import numba
import numpy as np

from ..._util.errors import CannotCompile
from .cache import compile_kernel
from .pieces import inlined, piece, rare

__all__ = ["Kernel", "atomic_kernel", "block_kernel", "inlined", "piece", "rare"]


class Kernel:
    """A function that Python calls, compiled on first use.

    Arrays are typed by dtype and rank alone, so a strided or read-only one never compiles it again.
    """

    def __init__(self, function: Callable[..., Any], nogil: bool) -> None:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise CannotCompile("streamcov's kernels exist only as compiled code: unset NUMBA_DISABLE_JIT")
        self._function, self._nogil = function, nogil
        self._variants: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def bind(self, *examples: Any) -> Callable[..., Any]:
        """The machine code for arguments like these. It checks no types: its caller must."""
        key = tuple([(a.dtype, a.ndim) if isinstance(a, np.ndarray) else type(a) for a in examples])
        variant = self._variants.get(key)
        if variant is None:
            variant = self._variants[key] = compile_kernel(
                self._function,
                self._nogil,
                tuple(map(_type_of, examples)),
                _digest(self._function.__module__.rpartition(".")[0]),
            )
        return variant

    def prepared(self, *fixed: Any, then: tuple[Any, ...] = ()) -> Callable[..., Any]:
        """The quickest call: `fixed` comes first, and the rest, unchecked, must be like `then`."""
        return functools.partial(self.bind(*fixed, *then), *fixed)

    def __call__(self, *arguments: Any) -> Any:
        return self.bind(*arguments)(*arguments)


def atomic_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that holds the interpreter lock, so that no other thread sees it half done."""
    return Kernel(function, nogil=False)


def block_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that lets other threads run."""
    return Kernel(function, nogil=True)


def _type_of(example: Any) -> Any:
    if isinstance(example, np.ndarray):
        return numba.types.Array(numba.from_dtype(example.dtype), example.ndim, "A")
    return numba.typeof(example)


@functools.cache
def _digest(package: str) -> str:
    """Of all that a kernel in this package may call, since numba's cache sees only the kernel's own file."""
    names = {"streamcov._kernels", "streamcov._kernels.compiler", package or "streamcov._kernels"}
    folders = [files(name) for name in sorted(names)]
    sources = [
        source for folder in folders for source in sorted(folder.iterdir(), key=lambda entry: entry.name)
    ]
    sources += [files("streamcov._util") / f"{name}.py" for name in ("branchless", "huber", "rules")]
    return hashlib.sha256(b"".join(s.read_bytes() for s in sources if s.name.endswith(".py"))).hexdigest()
