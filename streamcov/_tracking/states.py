"""Memory for the kernels: any number of independent states with the same options."""

import functools
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from .._kernels import layout, tracking
from .._kernels.lanes import WIDTH, allocate
from .._util import inputs
from .._util.errors import require_memory
from .._util.options import Options
from .._util.rules import RULES
from .._util.threads import share
from .unpacking import Outputs, Readout, empty_outputs


@functools.lru_cache(maxsize=256)
def make_plan(options: Options, channels: int, is_complex: bool) -> tuple[np.ndarray, SimpleNamespace]:
    """The kernels' plan, and its offsets in a form that is quick to read from Python."""
    rho, diagonal, window = options.fixed_rho, options.diagonal, options.window or 0
    offsets = layout.lay_out(channels, 1 + is_complex, options.needs_m4, diagonal, options.pooled, window)
    plan = layout.record(
        rule=list(RULES).index(str(options.shrinkage)) if rho is None else layout.FIXED,
        rho=rho or 0.0,
        diagonal=int(diagonal),
        pooled=int(options.pooled),
        circular=int(options.circular and is_complex),
        center=int(options.center),
        ddof=options.ddof,
        window=window,
        exponential=int(options.exponential),
        rate=options.rate,
        decay=options.decay,
        largest_value=inputs.LARGEST_VALUE,
        largest_weight=inputs.LARGEST_WEIGHT,
        smallest_weight=inputs.SMALLEST_WEIGHT,
        **offsets,
    )
    return plan, SimpleNamespace(**offsets)


@functools.lru_cache(maxsize=256)
def _usual_plan(options: Options, channels: int) -> np.ndarray:
    plan, fixed = make_plan(options, channels, False)[0], ("rule", "diagonal", "pooled", "center", "ddof")
    usual = options.shrinkage == "auto" and options.pooled and options.center and options.ddof
    return layout.fixing(plan, *fixed, "parts", "circular", "groups") if usual else plan


class Pool:
    """`count` runs of cells: one after another or, if `wide`, side by side in lanes."""

    def __init__(self, count: int, cells: int, purpose: str, wide: bool) -> None:
        self.count, self.wide, self.width = count, wide, WIDTH if wide else 1
        groups = -(-count // self.width)
        require_memory(8 * cells * groups * self.width, purpose)
        self.memory = allocate(groups, cells, wide)

    def get(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A copy of these cells, with one row for each run."""
        part = self.memory[:, start:stop]
        if not self.wide:
            return part.copy()
        return part.transpose(0, 2, 1).copy().reshape(len(part) * WIDTH, -1)[: self.count]

    def put(self, start: int, table: np.ndarray) -> None:
        """The reverse of `get`. A single row goes to every run, and spare lanes copy the last."""
        if self.wide:
            if len(table) != len(self.memory) * WIDTH:
                table = table[np.minimum(np.arange(len(self.memory) * WIDTH), len(table) - 1)]
            table = table.reshape(len(self.memory), WIDTH, -1).transpose(0, 2, 1)
        self.memory[:, start : start + table.shape[1]] = table


class States(Pool):
    def __init__(
        self, options: Options, channels: int, is_complex: bool, count: int = 1, apart: bool = False
    ) -> None:
        self.options, self.channels, self.is_complex = options, channels, is_complex
        self.dtype = inputs.COMPLEX if is_complex else inputs.REAL
        purpose = f"tracking {channels:,} channels"
        purpose += f" over a window of {options.window:,}" if options.window else ""
        require_memory(4 * channels**2 + 8 * channels * (options.window or 0), purpose)
        self.plan, self.offsets = make_plan(options, channels, is_complex)
        # Lanes share a window's cursor, so members that may skip a sample cannot share lanes.
        wide = count > 1 and not (apart and options.window)
        super().__init__(count, self.offsets.cells + 2 * channels * self.offsets.size * wide, purpose, wide)
        self._slots = np.arange(count)
        self._readers: dict[bool, tuple[Callable[[], None], Readout]] = {}
        self.memory[:, layout.PENDING : layout.FADE + 1] = 1

    @functools.cached_property
    def bare_plan(self) -> np.ndarray | None:
        """For options such as a beam's defaults, a plan whose kernels hold nothing else."""
        return layout.bare(self.plan, "center", "groups", "window", "diagonal", "ddof")

    @property
    def usual_plan(self) -> np.ndarray:
        """The same for a tracker's defaults, or else the plain plan."""
        return self.plan if self.is_complex else _usual_plan(self.options, self.channels)

    def sibling(self, count: int) -> "States":
        """Empty states of the same kind."""
        return States(self.options, self.channels, self.is_complex, count)

    @property
    def n(self) -> int:
        return int(self.memory.item(0, layout.COUNT, 0) if self.wide else self.memory[0, layout.COUNT])

    def read(self, matrices: bool, members: tuple[int, ...]) -> Readout:
        """The present estimates, in buffers that the next call reuses."""
        if matrices not in self._readers:
            read, outputs = self.reader(matrices)
            self._readers[matrices] = read, Readout(outputs, self.dtype, members)
        read, reading = self._readers[matrices]
        read()
        return reading

    def reader(self, matrices: bool) -> tuple[Callable[[], None], Outputs]:
        """A function that writes the present estimates, and the buffers that it writes them to."""
        outputs = empty_outputs(self.count, self.channels, self.dtype, matrices)
        plan = self.plan if self.wide or self.bare_plan is None else self.bare_plan
        return tracking.read.prepared(plan, self.memory, self._slots, *outputs), outputs

    def learn(self, arrays: tuple[np.ndarray, ...], threads: int = 1) -> None:
        """Learn rows, weights and decays that have an entry for each state."""
        if threads == 1:
            tracking.learn_rows(self.plan, self.memory, *arrays)
            return

        def work(groups: slice) -> None:
            lanes = slice(groups.start * self.width, groups.stop * self.width)
            tracking.learn_rows(self.plan, self.memory[groups], *(array[lanes] for array in arrays))

        share(work, len(self.memory), threads)
