"""Runs a kernel over a long block with a stretch of time in each lane.

Moments merge, so a first pass that only sums gives each stretch its exact start. A window needs no
such pass: its start is the rows just before.
"""

from collections.abc import Callable

import numpy as np

from .._kernels import tracking
from .._kernels.lanes import WIDTH
from .._kernels.layout import COUNT
from .._util.inputs import REAL
from .._util.threads import PIECES_FOR_THREAD
from . import contents
from .block import Block, repeated
from .states import States

# Under these counts of rows, setting up lanes, or a thread, costs more than it saves.
_LEAST_FOR_LANES = 256
LEAST_FOR_THREAD = 4096
_MOST_BYTES = 1 << 28


def run_in_stretches(
    state: States, block: Block, threads: int, run: Callable[[States, Block, slice], None]
) -> None:
    """Advance one `state` over `block`.

    `run(states, part, span)` must learn `part.fold(states.count)`, which is the rows `span` of the block.
    """
    threads = max(1, min(threads, block.length // LEAST_FOR_THREAD))
    lanes, done = threads * _groups_for_thread(state, block.length, threads) * WIDTH, 0
    long_enough = block.length >= max(_LEAST_FOR_LANES, threads * (state.options.window or 0))
    if long_enough and lanes * state.memory.nbytes <= _MOST_BYTES:
        # An odd length keeps the lanes' rows from competing for the same cache sets.
        done = lanes * ((block.length // lanes - 1) | 1)
        head, states = block.part(0, done), state.sibling(lanes)
        if state.options.window:
            _start_windows(state, states, head, threads)
        else:
            _start_sums(state, states, head, threads)
        run(states, head, slice(0, done))
        state.memory[0] = states.memory[-1, : state.offsets.cells, -1]
    if done < block.length:
        run(state, block.part(done), slice(done, None))


def _groups_for_thread(state: States, length: int, threads: int) -> int:
    """Several, if there are threads to even out and each group's start costs little beside its rows."""
    if threads == 1:
        return 1
    by_length = length // (threads * max(2 * LEAST_FOR_THREAD, 8 * WIDTH * (state.options.window or 0)))
    by_memory = _MOST_BYTES // (threads * WIDTH * state.memory.nbytes)
    return max(1, min(PIECES_FOR_THREAD, by_length, by_memory))


def _start_sums(state: States, states: States, block: Block, threads: int) -> None:
    states.learn(block.fold(states.count), threads)
    table, running = states.get(0, state.offsets.cells), state.memory.copy()
    join, starts = tracking.join.prepared(state.plan, running, then=(table[:1],)), np.empty_like(table)
    for lane in range(len(table)):
        starts[lane] = running[0]
        join(table[lane : lane + 1])
    states.put(0, starts)


def _start_windows(state: States, states: States, block: Block, threads: int) -> None:
    window, held = state.options.window or 0, contents.export(state)
    starts = np.arange(states.count) * (block.length // states.count)
    rows = np.zeros((states.count, window, state.channels), state.dtype)
    weights = np.zeros((states.count, window))
    for before, old, new in ((rows, held["samples"], block.rows), (weights, held["weights"], block.weights)):
        for lane, start in enumerate(starts):
            recent = np.concatenate([old[0], new[max(0, start - window) : start]])[-window:]
            before[lane, window - len(recent) :] = recent
    states.learn((rows.view(REAL), weights, repeated(1.0, *weights.shape)), threads)
    states.put(COUNT, state.n + starts[:, None])
