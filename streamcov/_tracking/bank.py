"""Many complex trackers that step together, one in each lane: one for each frequency bin."""

import numpy as np

from .._estimate import Estimate
from .._inputs import COMPLEX, LARGEST_SPECTRUM, REAL
from .._kernels import tracking
from .._kernels.intake import all_within
from .._options import Options
from . import contents
from .block import repeated
from .readings import as_estimates, empty_outputs
from .states import States


class TrackerBank:
    """Takes finite spectra of shape (frames, count, channels). With no frame yet, estimates are NaN."""

    def __init__(self, count: int, channels: int, options: Options) -> None:
        self.states = States(options, channels, True, count)

    @property
    def n(self) -> int:
        return self.states.n

    def inputs(self, spectra: np.ndarray, check: bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, weights and decays that the kernels take for `spectra`."""
        count = self.states.count
        if spectra.shape[1:] != (count, self.states.channels):
            raise ValueError(f"spectra of shape {spectra.shape} do not fit this bank of trackers")
        doubles = np.ascontiguousarray(spectra, COMPLEX).view(REAL)
        if check and not all_within(doubles.reshape(-1), LARGEST_SPECTRUM):
            raise ValueError("the spectra hold NaN, infinity or values too large to square twice")
        shape = (count, len(spectra))
        return doubles.transpose(1, 0, 2), repeated(1.0, *shape), repeated(self.states.options.decay, *shape)

    def update_many(self, spectra: np.ndarray, threads: int = 1) -> None:
        self.states.learn(self.inputs(spectra), threads)

    def estimate(self) -> Estimate:
        return as_estimates(self.states.read(), COMPLEX, self.states.count)

    def scan(self, spectra: np.ndarray, every: int = 1) -> Estimate:
        """Learn, and return the estimates, with axes (time, bin), wherever `n` is a multiple of `every`."""
        states, inputs = self.states, self.inputs(spectra)
        due = np.flatnonzero((self.n + 1 + np.arange(len(spectra))) % every == 0)
        slots = np.full((states.count, len(spectra)), -1)
        slots[:, due] = np.arange(len(due) * states.count).reshape(len(due), states.count).T
        outputs = empty_outputs(len(due) * states.count, states.channels, COMPLEX)
        tracking.scan_rows(states.plan, states.memory, *inputs, slots, *outputs)
        return as_estimates(outputs, COMPLEX, len(due), states.count)

    def merge(self, later: "TrackerBank") -> None:
        """Continue with `later`, a bank of the same size and options."""
        if self.states.options.window:
            self.restore(contents.joined_windows(self.export(), later.export(), self.states.options.window))
        else:
            spare = self.states.sibling(self.states.count)
            spare.memory[:] = later.states.memory
            tracking.join(self.states.plan, self.states.memory, spare.memory)

    def export(self) -> contents.Contents:
        return contents.export(self.states)

    def restore(self, held: contents.Contents) -> None:
        states = self.states.sibling(self.states.count)
        contents.restore(states, held)
        self.states = states
