"""How the readers word their warnings and errors."""

import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._util.errors import MissingExtra


def warn(message: str | Warning) -> None:
    """At the caller's own line, however deep in the readers this is."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    depth = next(
        (n for n, name in enumerate(modules) if not name.startswith(("streamcov.", "contextlib"))), 1
    )
    warnings.warn(message, stacklevel=depth + 1)


def listing(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def truncated(promised: int, found: int, unit: str = "bytes of samples") -> ValueError:
    return ValueError(
        f"the file is truncated or its header is wrong: "
        f"it claims {promised:,} {unit}, but holds {max(found, 0):,}"
    )


def check_span(span: int, held: int) -> None:
    """One wrong time stamp must not make years of gap to wade through."""
    if span > max(10**8, 100 * held):
        raise ValueError(
            f"{held:,} samples are spread over a span of {span:,}: a time stamp is wrong, "
            "or the data do not belong to one recording"
        )


@contextmanager
def blaming(label: object) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a ValueError that names the file."""
    try:
        yield
    except (_Unreadable, MissingExtra, MemoryError, FileNotFoundError, PermissionError):
        raise
    except (ValueError, TypeError) as error:
        raise _Unreadable(f"{label}: {error}") from error
    except Exception as error:
        cause = getattr(error, "error_string", error)  # libsndfile's, without the file's name.
        raise _Unreadable(f"{label}: the file is truncated or damaged ({cause})") from error


class _Unreadable(ValueError):
    """Names its file already."""
