"""Signals that end a job do so as Ctrl-C does, so that one path cleans up after all of them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

# The last three are how batch schedulers say that time is up.
_ENDING = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU", "SIGUSR1", "SIGUSR2")
ENDING_SIGNALS = tuple(getattr(signal, name) for name in _ENDING if hasattr(signal, name))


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
