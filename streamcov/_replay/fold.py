"""The loop of every long job: results are folded into a state in order, and it can stop at any moment."""

import json
import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from .._util import checkpoint
from .._util.atomic import check_writable, remove_leftovers
from .._util.checkpoint import Saved
from .._util.signals import ENDING_SIGNALS, handling_signals, stop

_SECONDS_BETWEEN_SAVES = 1.0
_WORK_PER_SAVE = 50  # A large state is saved less often, so that saving takes at most 2% of the time.


# Like `map`: the results come in order, wherever they are computed.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
# Takes a description and a total, and yields a function that takes the amount just done.
Progress = Callable[[str, float | None], AbstractContextManager[Callable[[float], None]]]


def no_progress(description: str, total: float | None) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda amount: None)


class Fold:
    """`saved` is the state to resume from, if any. Set `state` to a function that gives the present one."""

    def __init__(self, path: str | os.PathLike[str] | None, job: dict[str, Any]) -> None:
        self.saved: Saved | None = _read(path, job) if path is not None and os.path.exists(path) else None
        self.state: Callable[[], Saved] | None = None
        self._path, self._job = path, job
        self._due = time.monotonic() + _SECONDS_BETWEEN_SAVES
        self._unsaved = False
        self._busy = False
        self._signal: int | None = None

    def absorb(
        self, results: Iterable[Any], into: Callable[[Any], int], done: int, bar: AbstractContextManager[Any]
    ) -> None:
        """Hand each result to `into`, which returns how many samples it covered, after `done` others."""
        with bar as advance:
            advance(done)
            for result in results:
                with self.step():
                    amount = into(result)
                advance(amount)

    @contextmanager
    def step(self) -> Iterator[None]:
        """Change the state in here. A signal waits for the end, and a step that fails is never saved."""
        self._busy, self._unsaved = True, False
        yield
        self._unsaved = True
        if time.monotonic() >= self._due:
            self.save()
        self._busy = False
        if self._signal is not None:
            stop(self._signal)

    def save(self) -> None:
        if self._path is not None and self.state is not None and self._unsaved:
            self._busy, self._unsaved = True, False
            began = time.monotonic()
            meta, arrays = self.state()
            checkpoint.write(self._path, {"kind": "job", "job": self._job, "state": meta}, arrays)
            now = time.monotonic()
            self._due = now + max(_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * (now - began))

    def on_signal(self, number: int, frame: object) -> None:
        insisting = self._signal is not None
        self._signal = number
        if insisting or not self._busy:
            stop(number)


@contextmanager
def resumable(
    path: str | os.PathLike[str] | None, fingerprint: Callable[[], str], options: Mapping[str, Any]
) -> Iterator[Fold]:
    """Save to `path` as the job goes, at its end, and on a signal to stop. With None, save nothing.

    A file there is resumed only if it was made with the same `fingerprint()` of the input and the same
    `options`, which JSON must be able to hold.
    """
    if path is None:
        yield Fold(None, {})
        return
    check_writable(path)
    run = Fold(
        path, {"input": fingerprint(), "options": json.loads(json.dumps(dict(options))), "unstated": []}
    )
    remove_leftovers(path)
    with handling_signals(run.on_signal, signal.SIGINT, *ENDING_SIGNALS):
        try:
            yield run
        finally:
            run.save()


def _read(path: str | os.PathLike[str], job: dict[str, Any]) -> Saved:
    meta, arrays = checkpoint.read(path)
    remedy = "delete it or name another checkpoint"
    if meta.get("kind") != "job":
        raise ValueError(f"{path} holds a saved object, not the checkpoint of a command; {remedy}")
    then, now = meta["job"]["options"], job["options"]
    for name in now | then:
        # The job goes on with a default that it began with, also if the default is now another.
        left_out = now.get(name) is None and name in meta["job"]["unstated"]
        if then.get(name) != now.get(name) and not left_out:
            raise ValueError(
                f"the checkpoint {path} was made with other options: {name} was {then.get(name)}, "
                f"and is now {now.get(name)}; {remedy}"
            )
    if meta["job"]["input"] != job["input"]:
        raise ValueError(
            f"the checkpoint {path} was made from other input, or input read otherwise; {remedy}"
        )
    return meta["state"], arrays
