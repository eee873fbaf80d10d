"""Lets a long job stop at any moment and go on later.

with resumable(path, recording._fingerprint, options) as run:
    if run.saved:
        ...  # Restore from its meta and arrays.
    run.state = lambda: (meta, arrays)
    for block in blocks:
        with run.step():
            ...  # The only place where the state changes.
"""

import json
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from . import _checkpoint
from ._atomic import check_writable, remove_leftovers
from ._checkpoint import Saved

_SECONDS_BETWEEN_SAVES = 1.0
_WORK_PER_SAVE = 50  # A large state is saved less often, so that saving takes at most 2% of the time.


class Run:
    """`saved` is the state to resume from, if any. Set `state` to a function that gives the present one."""

    def __init__(self, path: str | os.PathLike[str] | None, job: dict[str, Any]) -> None:
        self.saved: Saved | None = _read(path, job) if path is not None and os.path.exists(path) else None
        self.state: Callable[[], Saved] | None = None
        self._path, self._job = path, job
        self._due = time.monotonic() + _SECONDS_BETWEEN_SAVES
        self._unsaved = False
        self._busy = False
        self._signal: int | None = None

    @contextmanager
    def step(self) -> Iterator[None]:
        """Change the state in here. A signal waits for the end, and a step that fails is never saved."""
        self._busy, self._unsaved = True, False
        yield
        self._unsaved = True
        if time.monotonic() >= self._due:
            self._save()
        self._busy = False
        if self._signal is not None:
            self._stop(self._signal)

    def _save(self) -> None:
        if self._path is not None and self.state is not None and self._unsaved:
            self._busy, self._unsaved = True, False
            began = time.monotonic()
            meta, arrays = self.state()
            _checkpoint.write(self._path, {"kind": "job", "job": self._job, "state": meta}, arrays)
            now = time.monotonic()
            self._due = now + max(_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * (now - began))

    def _on_signal(self, number: int, frame: object) -> None:
        insisting = self._signal is not None
        self._signal = number
        if insisting or not self._busy:
            self._stop(number)

    @staticmethod
    def _stop(number: int) -> None:
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


@contextmanager
def resumable(
    path: str | os.PathLike[str] | None, fingerprint: Callable[[], str], options: Mapping[str, Any]
) -> Iterator[Run]:
    """Save to `path` as the job goes, at its end, and on Ctrl-C or SIGTERM. With None, save nothing.

    A file there is resumed only if it was made with the same `fingerprint()` of the input and the same
    `options`, which JSON must be able to hold.
    """
    if path is None:
        yield Run(None, {})
        return
    check_writable(path)
    run = Run(path, {"input": fingerprint(), "options": json.loads(json.dumps(dict(options)))})
    remove_leftovers(path)
    with handling_signals(run._on_signal, signal.SIGINT, signal.SIGTERM):
        try:
            yield run
        finally:
            run._save()


def _read(path: str | os.PathLike[str], job: dict[str, Any]) -> Saved:
    meta, arrays = _checkpoint.read(path)
    remedy = "delete it or name another checkpoint"
    if meta.get("kind") != "job":
        raise ValueError(f"{path} holds a saved object, not the checkpoint of a command; {remedy}")
    then, now = meta["job"]["options"], job["options"]
    for name in now | then:
        if then.get(name) != now.get(name):
            raise ValueError(
                f"the checkpoint {path} was made with other options: {name} was {then.get(name)}, "
                f"and is now {now.get(name)}; {remedy}"
            )
    if meta["job"]["input"] != job["input"]:
        raise ValueError(
            f"the checkpoint {path} was made from other input, or input read otherwise; {remedy}"
        )
    return meta["state"], arrays


@contextmanager
def handling_signals(handler: Any, *numbers: int) -> Iterator[None]:
    """Set a handler for a while. Python allows that only in the main thread; elsewhere do nothing."""
    allowed = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if allowed}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
