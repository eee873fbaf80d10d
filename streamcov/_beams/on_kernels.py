"""Capon beams on the compiled kernels, each kind of call with the memory that it needs."""

import functools
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._kernels.beams import steps
from .._kernels.beams.layout import PRICE, SINCE, STALE, beam_plan
from .._kernels.diagonal_load import CHOICE, DUE
from .._kernels.lanes import WIDTH, allocate
from .._kernels.layout import bare
from .._kernels.products import TILE
from .._tracking.block import Block, all_plain
from .._tracking.states import Pool, States
from .._tracking.stores.base import Store
from .._tracking.stretches import LEAST_FOR_THREAD, run_in_stretches
from .._util.inputs import COMPLEX, REAL
from .._util.threads import share
from .constraints import Aim, Held, Safeguards, delay_and_sum, longest_hold_for

# Counts of channels at which two routes are equally quick: our factorisation and LAPACK's; a moving load and
# a factorisation; and a moving load and eight factorisations in lanes.
_MOST_FACTORISED, _LEAST_FOR_MOVING, _MOST_FOR_LANES = 288, 14, 32
_LEAST_MOVING_RHO = 1e-5  # Under it R may be singular, which a factorisation detects.
_LEAST_FOR_LANES = 32  # Rows.
_MOST_BYTES_KEPT = 1 << 20
_CHUNK = 128  # Rows that are multiplied at once, and stay in the cache for it.
_SHARE_BEYOND_SUMS = 0.7  # Of a row's time.


def suits_kernels(store: Store, safeguards: Safeguards) -> bool:
    return store.steppable and (store.channels <= _MOST_FACTORISED or _suits_inverses(store, safeguards))


def _suits_inverses(store: Store, safeguards: Safeguards) -> bool:
    """Whether each snapshot changes R by rank one and a multiple of I, and each has its own weights."""
    options, rho = store.options, store.options.fixed_rho
    if store.members or safeguards.min_white_noise_gain or safeguards.refresh > 1:
        return False
    return safeguards.load == "auto" or (
        store.channels >= _LEAST_FOR_MOVING
        and not options.diagonal
        and options.decay > 0.5
        and (rho is None or _LEAST_MOVING_RHO < rho < 1)
    )


class _Workspace(Pool):
    """The beams' cells for each of these `states`. `plans` are the states' plan and the beams'."""

    def __init__(self, states: States, safeguards: Safeguards, aim: Aim, inverse: bool) -> None:
        (_, beams, p), options = aim.steering.shape, states.options
        plan, self.offsets = beam_plan(
            p,
            beams,
            aim.nulls.shape[1],
            states.wide,
            safeguards.load == "auto",
            inverse,
            a_priori=int(safeguards.a_priori),
            refresh=safeguards.refresh,
            floor=safeguards.min_white_noise_gain or 0.0,
            dead_below=-1.0 if safeguards.dead_below is None else safeguards.dead_below,
            longest_hold=longest_hold_for(options, p),
            fade=1.0 if inverse else options.decay**safeguards.refresh,
            inversion_terms=1.2 * p + 8.0 * beams,  # An inversion takes as long as so many more terms.
        )
        super().__init__(
            states.count, self.offsets["cells"], f"{beams:,} beams of {p:,} channels", states.wide
        )
        # The commonest kind of beam gets kernels with nothing else in them.
        bare_plans = states.bare_plan, bare(plan, "nulls", "floor")
        self.plans = (states.plan, plan) if any(own is None for own in bare_plans) else bare_plans
        vectors = [aim.nulls, aim.steering, delay_and_sum(aim.steering, aim.nulls)]
        table = np.concatenate(vectors, axis=1, dtype=COMPLEX).reshape(len(aim.steering), -1)
        self.put(self.offsets["constraints"], table.view(REAL))
        self.put(self.offsets["status"] + PRICE, np.column_stack(np.broadcast_arrays(aim.price, aim.quiet)))
        self.status = self.memory[:, self.offsets["status"] :].swapaxes(0, 1)
        self.status[STALE] = 1

    def filter_lanes(self, states: States, rows: np.ndarray, outputs: np.ndarray, threads: int) -> None:
        """Rows are doubles of shape (count, steps, size), and outputs (count, steps, beams)."""
        plan, own = self.plans

        def work(groups: slice) -> None:
            lanes = slice(groups.start * self.width, groups.stop * self.width)
            steps.update_lanes(
                plan, states.memory[groups], own, self.memory[groups], rows[lanes], outputs[lanes]
            )

        share(work, len(self.memory), threads)


class OnKernels:
    """A route of the driver, on the store's states or a `copy`. Rows are contiguous, of the store's type."""

    def __init__(self, store: Store, safeguards: Safeguards, aim: Aim, copy: States | None = None) -> None:
        assert store.states
        self._store, self._states, self._safeguards, self._aim = store, copy or store.states, safeguards, aim
        self.keeps_inverses = _suits_inverses(store, safeguards)
        self._work = _Workspace(self._states, safeguards, aim, self.keeps_inverses)
        self._takes_lanes = (
            safeguards.load == "rule"
            and safeguards.refresh == 1
            and (store.channels <= _MOST_FOR_LANES or not self.keeps_inverses)
        )
        # The type of rows that need no check before `filter_rows`. A window is too large to put back.
        self.checks_rows_of = None if store.options.window else store.dtype
        self._in_lanes: Any = None
        self._in_turn: Any = None

    @property
    def since(self) -> int:
        return int(self._work.status[SINCE].item(0))

    @since.setter
    def since(self, count: int) -> None:
        self._work.status[SINCE] = count

    def held(self) -> Held:
        work, (count, beams, _) = self._work, self._aim.steering.shape
        choices = work.get(work.offsets["choices"], work.offsets["constraints"])
        held = self._safeguards.refresh > 1 and not work.status[STALE].item(0)
        return self.since, choices.reshape(count, beams, len(CHOICE)), self._weights() if held else None

    def resume(self, since: int, choices: np.ndarray, weights: np.ndarray | None) -> None:
        work, self.since = self._work, since
        work.put(work.offsets["choices"], choices.reshape(work.count, -1))
        work.status[STALE] = weights is None
        if weights is not None:
            work.put(work.offsets["weights"], weights.astype(COMPLEX).reshape(work.count, -1).view(REAL))

    def forget(self) -> None:
        work = self._work
        work.memory[:, work.offsets["choices"] + DUE : work.offsets["constraints"] : len(CHOICE)] = 0
        work.status[STALE] = 1

    def weights(self) -> np.ndarray:
        # A moving load gives its outputs without them.
        if self._work.status[STALE].item(0) or (self.keeps_inverses and self._safeguards.load == "rule"):
            plan, own = self._work.plans
            steps.renew_all(plan, self._states.memory, own, self._work.memory)
        return self._weights()

    def _weights(self) -> np.ndarray:
        table = self._work.get(self._work.offsets["weights"], self._work.offsets["quiescent"])
        return table.view(COMPLEX).reshape(self._aim.steering.shape)

    def stepper(self, outputs: np.ndarray, sample: np.ndarray) -> Callable[[np.ndarray], complex]:
        """`steps.update`, for vectors like `sample`."""
        plan, own = self._work.plans
        fixed = plan, self._states.memory[0], own, self._work.memory[0], outputs
        return steps.update.prepared(*fixed, then=(sample,))

    def filter(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        threaded = threads > 1 and block.length >= 2 * LEAST_FOR_THREAD
        if self._store.members:
            self._work.filter_lanes(self._states, block.fold(1)[0], outputs.swapaxes(0, 1), threads)
        elif self._takes_lanes and (threaded or self._states.options.window):
            run = functools.partial(self._filter_stretches, outputs, threads)
            run_in_stretches(self._states, block, threads, run)
        elif threaded and self._safeguards.refresh == 1:
            self._filter_in_threads(block, outputs, threads)
        else:
            self.filter_rows(block.rows, outputs, checked=True)

    def filter_rows(self, rows: np.ndarray, outputs: np.ndarray, checked: bool) -> bool:
        """One stream's rows, on this thread. If a row fails its check, returns False with nothing changed."""
        doubles = rows.view(REAL)
        if self._takes_lanes and len(rows) >= _LEAST_FOR_LANES and self.checks_rows_of is not None:
            return self._filter_in_lanes(doubles, outputs)
        run, memories = self._in_turn or self._bind_in_turn(checked, doubles, outputs), []
        if not checked and len(rows) > _CHUNK:
            memories = [(memory, memory.copy()) for memory in (self._states.memory, self._work.memory)]
        if not (learned := run(checked, doubles, outputs)):
            for memory, before in memories:
                memory[...] = before
        return learned

    def _bind_in_turn(self, *examples: Any) -> Callable[..., bool]:
        states, (plan, own) = self._states, self._work.plans
        # An odd count of lane-fulls keeps the rows from competing for the same cache sets.
        stride = WIDTH * (-(-(states.offsets.order + TILE) // WIDTH) | 1)
        spare = allocate(1, 0 if states.options.window else states.offsets.cells, False)[0]
        chunk = np.repeat([[1.0], [states.options.decay], [0.0]], _CHUNK, axis=1)
        scratch = spare, chunk, allocate(_CHUNK + TILE, stride, False)
        fixed = plan, states.memory[0], *scratch, own, self._work.memory[0]
        self._in_turn = steps.update_block.prepared(*fixed, then=examples)
        return self._in_turn

    def _filter_in_lanes(self, doubles: np.ndarray, outputs: np.ndarray) -> bool:
        length, left = divmod(len(doubles), WIDTH)
        head = length * WIDTH
        if left and not all_plain(doubles[head:].ravel(), 1):
            return False
        folded = doubles[:head].reshape(WIDTH, length, -1), outputs[:head].reshape(WIDTH, length, -1)
        run = self._in_lanes or self._bind_lanes(*folded)
        # The rows left over take a lane each, so that a first block compiles one kernel only.
        if learned := run(*folded) and (not left or run(doubles[head:, None], outputs[head:, None])):
            self._work.status[STALE, 0] = 1
        return learned

    def _bind_lanes(self, *examples: np.ndarray) -> Callable[..., bool]:
        lanes = self._states.sibling(WIDTH)
        work = _Workspace(lanes, self._safeguards, self._aim, False)
        states = self._states.memory[0], lanes.memory[0], self._states.sibling(1).memory[0]
        run = steps.update_stretches.prepared(
            work.plans[0], *states, work.plans[1], work.memory[0], then=examples
        )
        if lanes.memory.nbytes + work.memory.nbytes < _MOST_BYTES_KEPT:
            self._in_lanes = run
        return run

    def _filter_stretches(
        self, outputs: np.ndarray, threads: int, states: States, part: Block, span: slice
    ) -> None:
        if not states.wide:
            self.filter_rows(part.rows, outputs[span], checked=True)
            return
        own = outputs[span].reshape(states.count, -1, outputs.shape[1])
        work = _Workspace(states, self._safeguards, self._aim, False)
        work.filter_lanes(states, part.fold(states.count)[0], own, threads)
        self._work.status[STALE] = 1

    def _filter_in_threads(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        """This thread only sums its way to the last stretch. Each begins at a planned choice of load."""
        hold, seen = longest_hold_for(self._states.options, self._states.channels), self._store.n
        shares = np.cumsum(_SHARE_BEYOND_SUMS ** np.arange(min(threads, block.length // LEAST_FOR_THREAD)))
        edges = (seen + block.length * shares[:-1] / shares[-1]).astype(int) // hold * hold - seen
        edges = [0, *np.unique(edges[edges > 0]).tolist()]
        with ThreadPoolExecutor(threads - 1) as pool:
            jobs = []
            for start, stop in itertools.pairwise(edges):
                copy = self._states.sibling(1)
                copy.memory[:] = self._states.memory
                helper = OnKernels(self._store, self._safeguards, self._aim, copy)
                helper.resume(*self.held())
                jobs.append(
                    pool.submit(helper.filter_rows, block.rows[start:stop], outputs[start:stop], True)
                )
                self._store.extend(block.part(start, stop))
                self.forget()
            self.filter_rows(block.rows[edges[-1] :], outputs[edges[-1] :], checked=True)
            for job in jobs:
                job.result()
