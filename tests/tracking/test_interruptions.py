"""Ctrl-C, at whichever line it comes, leaves the state of a stream's first rows."""

import pickle
import signal
import sys

import numpy as np
import pytest

import streamcov as sc

from ..support import assert_close

OPTIONS = [
    {},
    {"halflife": "3s", "on_invalid": "skip"},
    {"window": "9s", "on_invalid": "pairwise"},
    {"halflife": 9, "on_invalid": "pairwise"},
    {"outliers": "huber", "window": 20},
    {"count": 3, "outliers": "huber", "halflife": "5s"},
]


def interrupt_at(event_number, work):
    """Whether `work` was stopped by a Ctrl-C at its so-manieth call or return: where Python hears one."""
    events = iter(range(event_number, -1, -1))

    def hook(frame, event, argument):
        if event in ("call", "c_return") and next(events) == 0:
            sys.setprofile(None)
            signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    try:
        sys.setprofile(hook)
        work()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("way", ["update", "update_many", "scan_distances"])
def test_the_state_is_whole(rng, options, way):
    X = rng.standard_normal((30, *([3] if "count" in options else []), 3))
    if "on_invalid" in options:
        X[[3, 13, 14, 16], 1] = np.nan
    timed = any(isinstance(value, str) and value[0].isdigit() for value in options.values())

    def feed(subject, start, stop, way="update_many"):
        if way != "update":
            return getattr(subject, way)(X[start:stop], t=np.arange(start, stop) if timed else None)
        for step in range(start, stop):
            subject.update(X[step], t=float(step) if timed else None)

    kind = sc.TrackerBank if "count" in options else sc.CovarianceTracker
    feed(whole := kind(**options), 0, 30, way)
    feed(begun := kind(**options), 0, 12)
    stored, number = pickle.dumps(begun), 0
    while True:
        subject = pickle.loads(stored)
        subject.covariance  # noqa: B018
        if not interrupt_at(number, lambda subject=subject: feed(subject, 12, 18, way)):
            break
        done, number = int(np.ravel(subject.n + subject.skipped)[0]), number + 1 + number // 40
        feed(first := kind(**options), 0, done)
        assert_close(subject.covariance, first.covariance)
        feed(subject := pickle.loads(pickle.dumps(subject)), done, 30)
        assert_close(subject.covariance, whole.covariance)
    assert number > 20 and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_long_block_stops_between_its_pieces(rng):
    tracker, X = sc.CovarianceTracker(outliers="huber"), rng.standard_normal((3000, 200))
    assert interrupt_at(3000, lambda: tracker.update_many(X)) and 0 < tracker.n < 1000
