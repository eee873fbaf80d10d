"""Writes a file whole or not at all."""

import hashlib
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Pauses in seconds, about ten in all: time for another process to read a large checkpoint.
_PAUSES = (0.01, 0.03, 0.1, 0.3, *[0.5] * 19)


@contextmanager
def atomic_path(path: str | os.PathLike[str], divert: Callable[[Path], Path] = Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block ends well, and vanishes otherwise.

    The temporary file exists, empty, and has the same extension, for writers that go by it. `divert` is
    asked at the end, and may send the file to another name in the same folder.
    """
    target = Path(os.path.realpath(path))  # Write through a link rather than replace it.
    check_writable(path)
    temporary = target.with_name(f"{_prefix(target)}{secrets.token_hex(4)}{Path(path).suffix}")
    temporary.touch(exist_ok=False)
    try:
        yield temporary
        _sync(temporary, os.O_RDWR)
        with suppress(FileNotFoundError):
            shutil.copymode(target, temporary)
        _replace(temporary, divert(target))
    except Exception as error:
        if cause := why_no_more_fits(temporary):
            raise OSError(f"cannot write {path}: {cause}") from error
        raise
    finally:
        temporary.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        _sync(target.parent, os.O_RDONLY)


def _replace(temporary: Path, target: Path) -> None:
    """Windows refuses while another program, such as a monitor or a virus scanner, has either file open."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    os.replace(temporary, target)


def why_no_more_fits(temporary: Path) -> str | None:
    """Libraries mostly report a failed write without its cause. One more write tells it."""
    if not temporary.exists():
        return None
    size = temporary.stat().st_size
    try:
        with temporary.open("ab") as file:
            file.write(bytes(1 << 16))
    except OSError as error:
        return error.strerror
    finally:
        os.truncate(temporary, size)
    return None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what `atomic_path` would, so that a long job can fail before it starts."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise PermissionError(f"cannot write {path}: permission denied")


def remove_leftovers(path: str | os.PathLike[str]) -> None:
    """Delete the temporary files of killed writers. Only for a path that nobody else is writing."""
    target = Path(os.path.realpath(path))
    for leftover in target.parent.glob(_prefix(target) + "*"):
        leftover.unlink(missing_ok=True)


def _prefix(target: Path) -> str:
    # A hash, since the name itself may be as long as the system allows.
    return f".streamcov-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:12]}-"


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
