"""A recording's covariance, as a fold of its blocks, or of trackers that workers made of its parts."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._io import Recording, Times, rows_per_read, spans, tape_of
from .._tracking.engine import Engine
from .._tracking.facade import around, engine_of
from .._tracking.tracker import CovarianceTracker
from .._util.checkpoint import Saved, nest, unnest
from .fold import Fold, Mapper, Progress
from .parts import blank_like, learn_block, rows_per_part, track_part

_POINTS_PLOTTED = 500
_ROWS_OF_A_STREAM = 256


class Pass:
    """One pass through a recording: the tracker, how far it is, and ρ on the way."""

    def __init__(self, tracker: CovarianceTracker, clock: Times | None = None) -> None:
        self.tracker, self.clock = tracker, clock
        self.history: list[tuple[float, float]] = []
        self._spacing = 0.0

    @property
    def position(self) -> int:
        return self.tracker.n + self.tracker.skipped

    def absorb(self, part: np.ndarray | CovarianceTracker) -> int:
        before = self.position
        if isinstance(part, CovarianceTracker):
            self.tracker.merge(part)
        else:
            learn_block(self.tracker, part, before, self.clock)
        self._note_rho()
        return self.position - before

    def _note_rho(self) -> None:
        if not self.history or self.position >= self.history[-1][0] + self._spacing:
            self.history.append((self.position, self.tracker.rho if self.tracker.ready else np.nan))
        if len(self.history) > 4 * _POINTS_PLOTTED:  # Memory must not grow with the stream.
            del self.history[1::2]
            self._spacing = self.position / len(self.history)

    def export(self) -> Saved:
        meta, arrays = engine_of(self.tracker).export()
        return {"tracker": meta}, {"history": np.array(self.history), **nest("tracker", arrays)}

    def restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self.tracker = around(Engine.restored(meta["tracker"], unnest("tracker", arrays)), CovarianceTracker)
        self.history = [(position, rho) for position, rho in arrays["history"].tolist()]


def track(
    recording: Recording, state: Pass, fold: Fold, mapper: Mapper | None, progress: Progress, fine: bool
) -> None:
    """With a `mapper` the work is split. `fine` asks for enough points of ρ to draw."""
    size = rows_per_part(recording) if mapper else rows_per_read(recording.channels)
    if recording.samples is None:
        size = min(size, _ROWS_OF_A_STREAM if fine else 16 * _ROWS_OF_A_STREAM)
    elif fine:
        size = min(size, -(-recording.samples // _POINTS_PLOTTED))
    if mapper:
        work = partial(track_part, recording, blank_like(state.tracker), clock=state.clock)
        results = mapper(work, spans(state.position, recording.samples or 0, size))
    else:
        results = tape_of(recording).read(size, state.position)
    # Ctrl-C is how a live stream ends, and what was learned is still wanted.
    with suppress(*[KeyboardInterrupt] * (recording.samples is None)):
        fold.absorb(results, state.absorb, state.position, progress("tracking", recording.samples))
