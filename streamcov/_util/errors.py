"""Errors, and the two checks on the environment that raise them."""

import importlib
import os
from pathlib import Path
from types import ModuleType

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 1 << 26


class NotEnoughData(ValueError):
    """The stream has not yet given what this answer needs."""

    __module__ = "streamcov"


class TooLarge(MemoryError, ValueError):
    """A requested size exceeds this machine's memory."""


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


class CannotCompile(RuntimeError):
    """The kernels cannot run as the environment is set up."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{module} is not installed; it comes with streamcov[{extra}]: "
            f'run pip install ".[{extra}]" in the streamcov folder'
        ) from error


def require_memory(size: int, purpose: str) -> None:
    """Refuse `size` bytes now, before the system grants them lazily and kills the process later."""
    if size > _ALWAYS_FITS and size > (limit := _memory_limit()):
        raise TooLarge(f"{purpose} would need {size / 1e9:,.1f} GB; this machine has {limit / 1e9:,.1f} GB")


def _memory_limit() -> int:
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return 1 << 42  # Windows commits memory when asked, so numpy's own refusal is prompt there.
    for path in _CONTAINER_LIMITS:
        try:
            limit = min(limit, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return limit
