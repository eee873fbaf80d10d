"""The one driver of Capon beams, for an engine of one stream or of many members."""

from collections.abc import Mapping

import numpy as np

from .._kernels.diagonal_load import CHOICE
from .._tracking.block import Block
from .._tracking.engine import Engine
from .._tracking.stores.base import Store
from .._util.inputs import as_count, as_finite
from .constraints import Aim, Safeguards
from .on_kernels import OnKernels, suits_kernels
from .on_lapack import OnLapack

_WORK_IN_A_PIECE = 1 << 32  # Rows times p³: about a quarter of a second.


class Driver:
    """Keeps beams in step with an engine that others may feed too. The caller holds the engine's lock.

    The arithmetic is the `route`'s: the kernels' where they can step the store, and else the twin's.
    `version` is the engine's when the route last saw it. Whoever steps the route sets it.
    """

    def __init__(self, engine: Engine, safeguards: Safeguards, aim: Aim) -> None:
        self._engine, self._safeguards, self._aim = engine, safeguards, aim
        self.route: OnKernels | OnLapack = OnLapack(engine, safeguards, aim)
        self._store: Store | None = None
        self.version = self._weighed = -1
        self._channels = aim.steering.shape[-1]
        self._renewals = max(_WORK_IN_A_PIECE // max(self._channels, 16) ** 3, 1)

    def aim(self, aim: Aim) -> None:
        since, self._aim, self._store = self.route.since, aim, None
        self.route = OnLapack(self._engine, self._safeguards, aim)
        self.route.since, self.version, self._weighed = since, -1, -1

    def catch_up(self) -> OnKernels | OnLapack:
        """What is held is renewed at once if the beam was turned, or if someone else fed the engine."""
        self._follow_store()
        if self.version != self._engine.version:
            self.route.forget()
            self.version = self._engine.version
        return self.route

    def _follow_store(self) -> None:
        """The engine makes a new store for its first sample, and for its first complex one."""
        if (store := self._engine.store) is not self._store:
            old, self._store = self.route, store
            if store and suits_kernels(store, self._safeguards):
                self.route = OnKernels(store, self._safeguards, self._aim)
            else:
                self.route = OnLapack(self._engine, self._safeguards, self._aim)
            self.route.resume(*old.held())

    @property
    def weights(self) -> np.ndarray:
        """Complex, and of shape (members, beams, p). The caller does not change them."""
        if self._weighed != self._engine.version:
            self._weights, self._weighed = self.catch_up().weights(), self._engine.version
        return self._weights

    @property
    def choices(self) -> np.ndarray:
        """Of shape (members, beams, `CHOICE`), and up to date."""
        self.weights  # noqa: B018
        return self.route.held()[1]

    def piece_length(self, threads: int = 1) -> int:
        """Rows between which Ctrl-C is heard, and the state is whole."""
        if self._channels > 16 and self.route.keeps_inverses:  # Only a young stream inverts often.
            return threads * self._renewals * min(1 + self._engine.n // 8, self._channels // 8)
        return threads * self._renewals * self._safeguards.refresh

    def filter(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        """Learn a block that the engine accepted after `catch_up`. Outputs are (rows, *members, beams)."""
        self._follow_store()
        done = 0
        while done < block.length:
            stop = done + self.piece_length(threads)
            self._engine.stepped()
            self.route.filter(block.part(done, stop), outputs[done:stop], threads)
            self.version, done = self._engine.version, stop

    def export(self) -> dict[str, np.ndarray]:
        """What the beams hold that the engine's state does not say."""
        held = {"held/choices": self.choices} if self._safeguards.load == "auto" else {}
        if self._safeguards.refresh > 1:
            held |= {"held/weights": self.weights, "held/since": np.array([self.route.since])}
        return held

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        route, shape = self.catch_up(), self._aim.steering.shape
        since, choices, weights = route.held()
        if "held/choices" in arrays:
            choices = as_finite(arrays["held/choices"], "the held loads", real=True)
            choices = abs(choices).reshape(*shape[:2], len(CHOICE))
        if self._safeguards.refresh > 1:
            since = as_count(arrays["held/since"].item(), "since", 0) % self._safeguards.refresh
            weights = as_finite(arrays["held/weights"], "the held weights").reshape(shape)
        route.resume(since, choices, weights)
        self._weighed = -1
