"""One stream's Capon beams on the compiled kernels, each kind of call with the memory that it needs."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels import beamforming
from .._kernels.blocks import TILE
from .._kernels.lanes import WIDTH, allocate
from .._tracking.block import Block, all_plain, repeated
from .._tracking.states import States
from .._tracking.stretches import LEAST_FOR_THREAD, run_in_stretches
from .._util.inputs import COMPLEX, REAL
from .constraints import Safeguards
from .held import HeldWeights
from .workspace import Workspace

_LEAST_FOR_LANES = 32
_MOST_BYTES_KEPT = 1 << 20
_CHUNK = 128  # Rows that are multiplied at once, and stay in the cache for it.


class CompiledBeams:
    """`steering` is (beams, p). Rows are contiguous, of the state's type, and outputs are (rows, beams)."""

    def __init__(
        self, state: States, steering: np.ndarray, nulls: np.ndarray, safeguards: Safeguards
    ) -> None:
        self.state = state
        self._new_workspace = functools.partial(
            Workspace, steering=steering[None], nulls=nulls[None], safeguards=safeguards
        )
        self._work = self._new_workspace(1, False)
        self._plan, self._beam = self._work.plans(state)
        self._in_lanes: Any = None
        self._with_held: Any = None

    def weights(self) -> np.ndarray:
        return self._work.weights(self.state)[0]

    def stepper(self, outputs: np.ndarray, sample: np.ndarray) -> Callable[[np.ndarray], complex]:
        """`beamforming.update`, for vectors like `sample`."""
        fixed = (self._plan, self.state.memory[0], self._beam, self._work.memory[0], outputs)
        return beamforming.update.prepared(*fixed, then=(sample,))

    def filter(self, rows: np.ndarray, outputs: np.ndarray) -> bool:
        """Learn rows that nobody has checked, or return False with nothing changed. Takes no window."""
        doubles = rows.view(REAL)
        if len(rows) < _LEAST_FOR_LANES:
            return self._filter_in_turn(doubles, outputs)
        length, left = divmod(len(rows), WIDTH)
        head = length * WIDTH
        if left and not all_plain(doubles[head:].ravel(), 1):
            return False
        folded = doubles[:head].reshape(WIDTH, length, -1), outputs[:head].reshape(WIDTH, length, -1)
        run = self._in_lanes or self._bind_lanes(*folded)
        # The rows left over take a lane each, so that a first block compiles one kernel only.
        return run(*folded) and (not left or run(doubles[head:, None], outputs[head:, None]))

    def _filter_in_turn(self, doubles: np.ndarray, outputs: np.ndarray) -> bool:
        if plain := all_plain(doubles.ravel(), 1):
            steps = (1, len(doubles))
            inputs = doubles[None], repeated(1.0, *steps), repeated(self.state.options.decay, *steps)
            memories = self._beam, self._work.memory, outputs[None]
            beamforming.update_rows(self._plan, self.state.memory, *inputs, *memories)
        return plain

    def _bind_lanes(self, *examples: np.ndarray) -> Callable[..., bool]:
        lanes = allocate(1, self.state.offsets.cells, True)[0]
        work = self._new_workspace(WIDTH, True).memory[0]
        states = self.state.memory[0], lanes, self.state.sibling(1).memory[0]
        run = beamforming.update_stretches.prepared(self._plan, *states, self._beam, work, then=examples)
        if lanes.nbytes + work.nbytes < _MOST_BYTES_KEPT:
            self._in_lanes = run
        return run

    def filter_held(self, rows: np.ndarray, held: HeldWeights, outputs: np.ndarray, checked: bool) -> bool:
        """The same with weights that are held, and up to date."""
        weights = held.weights.astype(COMPLEX)
        arguments = (
            checked,
            held.refresh,
            held.refresh - held.since,
            weights.reshape(-1).view(REAL),
            rows.view(REAL),
        )
        if self._with_held is None:
            self._with_held = self._bind_held(*arguments, outputs)
        before = None if checked else self.state.memory.copy()
        if not self._with_held(*arguments, outputs):
            self.state.memory[:] = before
            return False
        is_complex = COMPLEX in (held.weights.dtype, rows.dtype)
        held.weights = weights if is_complex else weights.real
        held.since = (held.since + len(rows)) % held.refresh
        return True

    def _bind_held(self, *examples: Any) -> Callable[..., bool]:
        # An odd count of lane-fulls keeps the rows from competing for the same cache sets.
        stride = WIDTH * (-(-(self.state.offsets.order + TILE) // WIDTH) | 1)
        steps = np.repeat([[1.0], [self.state.options.decay], [0.0]], _CHUNK, axis=1)
        scratch = self.state.sibling(1).memory[0], steps, allocate(_CHUNK + TILE, stride, False)
        return beamforming.update_held.prepared(
            self._plan, self.state.memory[0], *scratch, self._beam, self._work.memory[0], then=examples
        )

    def filter_block(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        """Learn checked rows, under any memory."""

        def run(states: States, part: Block, span: slice) -> None:
            work = self._new_workspace(states.count, True) if states.wide else self._work
            own = outputs[span].reshape(states.count, -1, outputs.shape[1])
            work.update(states, part.fold(states.count), own, threads)

        alone = threads == 1 or block.length < 2 * LEAST_FOR_THREAD
        if self.state.options.window or not (alone and self.filter(block.rows, outputs)):
            run_in_stretches(self.state, block, threads, run)
