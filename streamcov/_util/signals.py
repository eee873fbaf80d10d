"""Signals that end a job do so as Ctrl-C does, so that one path cleans up after all of them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

# The last three are how batch schedulers say that time is up.
_ENDING = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2")
ENDING_SIGNALS = tuple(getattr(signal, name) for name in _ENDING if hasattr(signal, name))
# Those whose handlers commonly raise. Timeouts use the alarm.
_RAISING = (signal.SIGINT, *ENDING_SIGNALS, *([signal.SIGALRM] if hasattr(signal, "SIGALRM") else []))


class Stopped(KeyboardInterrupt, SystemExit):
    """Handled as Ctrl-C is. Left alone, it ends Python with the shell's code for the signal."""


def stop(number: int, frame: object = None) -> NoReturn:
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    stopped = Stopped()
    stopped.code = 128 + number
    raise stopped


@contextmanager
def handling_signals(handler: Any, *numbers: int) -> Iterator[None]:
    """Set a handler for a while, if this is the main thread. Under nohup, SIGHUP stays ignored."""
    allowed = threading.current_thread() is threading.main_thread()
    heard = [n for n in numbers if allowed and (n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN)]
    before = {number: signal.signal(number, handler) for number in heard}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def deferring_signals() -> Iterator[list[tuple[int, Any]]]:
    """Hold Ctrl-C and its like back until the end. Yields the list of those that wait, to stop early by."""
    waiting: list[tuple[int, Any]] = []
    handlers = {number: handler for number in _RAISING if callable(handler := signal.getsignal(number))}
    try:
        with handling_signals(lambda *heard: waiting.append(heard), *handlers):
            yield waiting
    finally:
        for number, frame in waiting:
            handlers[number](number, frame)
