"""Drives the compiled Capon kernels: their constraints go in, weights and outputs come out."""

import numpy as np

from .._kernels import beamforming
from .._kernels.capon import beam_plan
from .._kernels.layout import bare
from .._tracking.states import Pool, States
from .._util.inputs import COMPLEX, REAL
from .._util.threads import share
from .constraints import Safeguards, delay_and_sum


class Workspace(Pool):
    """For `count` states. `steering` is (1 or count, beams, p), and `nulls` (1 or count, m, p)."""

    def __init__(
        self, count: int, wide: bool, steering: np.ndarray, nulls: np.ndarray, safeguards: Safeguards
    ) -> None:
        _, self.beams, self.channels = steering.shape
        self._plan, self._offsets = beam_plan(
            self.channels,
            self.beams,
            nulls.shape[1],
            safeguards.min_white_noise_gain,
            safeguards.dead_below,
            safeguards.a_priori,
            safeguards.load == "auto",
        )
        self._bare_plan = bare(self._plan, "auto_load", "nulls", "floor")
        super().__init__(
            count, self._offsets["cells"], f"{self.beams:,} beams of {self.channels:,} channels", wide
        )
        vectors = np.concatenate([nulls, steering, delay_and_sum(steering, nulls)], axis=1, dtype=COMPLEX)
        self.put(self._offsets["constraints"], vectors.reshape(len(vectors), -1).view(REAL))

    def plans(self, states: States) -> tuple[np.ndarray, np.ndarray]:
        """The states' plan and its own. The commonest kind of beam gets kernels with nothing else in them."""
        if self._bare_plan is None or states.bare_plan is None:
            return states.plan, self._plan
        return states.bare_plan, self._bare_plan

    def weights(self, states: States) -> np.ndarray:
        """The weights of the present states, of shape (count, beams, p)."""
        plan, own = self.plans(states)
        beamforming.renew_all(plan, states.memory, own, self.memory)
        table = self.get(self._offsets["weights"], self._offsets["quiescent"])
        return table.view(COMPLEX).reshape(self.count, self.beams, self.channels)

    def update(
        self, states: States, inputs: tuple[np.ndarray, ...], outputs: np.ndarray, threads: int
    ) -> None:
        """Learn each state's rows, and write `outputs` of shape (count, steps, beams)."""
        plan, own = self.plans(states)

        def work(groups: slice) -> None:
            lanes = slice(groups.start * self.width, groups.stop * self.width)
            rows = (array[lanes] for array in inputs)
            beamforming.update_rows(
                plan, states.memory[groups], *rows, own, self.memory[groups], outputs[lanes]
            )

        share(work, len(states.memory), threads)
