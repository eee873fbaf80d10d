"""`halflife="auto"`: eight memories side by side, blended by how well each has foreseen the samples."""

import dataclasses

import numpy as np

from ..._kernels import mixture
from ..._kernels.lanes import WIDTH, allocate
from ..._kernels.report import N_EFFECTIVE, N
from ..._util.inputs import COMPLEX, REAL
from ..._util.options import Options
from .. import contents
from ..block import Block
from ..factors import Factors
from ..readings import Reading
from ..states import States
from ..store import Fill, Step, Store


class MixtureStore(Store):
    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self._lane_options = dataclasses.replace(options, mixture=False, halflife=mixture.HALFLIVES[0])
        self.pace = max((1 << 29) // (self.size**3 + (1 << 13)), 1)
        self._lanes = States(self._lane_options, channels, is_complex, WIDTH)
        self._work = Factors(WIDTH, channels, self.dtype, True)
        self._blend = allocate(1, len(mixture.BLEND), wide=True)[0]
        rates = 1 / np.array(mixture.HALFLIVES)
        self._blend[[mixture.SHARES, mixture.RATES, mixture.DECAYS]] = (
            np.full(WIDTH, 1 / WIDTH),
            rates,
            0.5**rates,
        )
        self._fixed = (
            self._lanes.plan,
            self._lanes.memory[0],
            self._work.plan,
            self._work.memory[0],
            self._blend,
        )

    @property
    def n(self) -> int:
        return self._lanes.n

    @property
    def halflife(self) -> float:
        """The shares' geometric mean. The endless memory counts as four times the next, or the age."""
        halflives = np.minimum(mixture.HALFLIVES, max(4 * mixture.HALFLIVES[-2], self.n))
        return float(np.exp(self._blend[mixture.SHARES] @ np.log(halflives)))

    def stepper(self) -> Step:
        return mixture.update.prepared(*self._fixed, then=(np.empty(0, self.dtype), 1.0, 1.0))

    def extend(self, block: Block) -> None:
        mixture.update_rows(
            *self._fixed, np.ascontiguousarray(block.rows).view(REAL), block.weights, block.times
        )

    def read(self, matrices: bool = True) -> Reading:
        (both, means, summaries), shares = (
            self._lanes.read(matrices, (WIDTH,)).outputs,
            self._blend[mixture.SHARES],
        )
        summary, counts = shares @ summaries, summaries[:, N_EFFECTIVE]
        summary[N], summary[N_EFFECTIVE] = self.n, 1 / (shares @ (1 / counts)) if counts.all() else 0
        # From one lane, so that a constant channel's mean stays exactly that constant.
        outputs = (shares @ both)[:, None], (means[0] + shares @ (means - means[0]))[None], summary[None]
        return Reading(outputs, self.dtype, ())

    def factors(self) -> tuple[Factors, Fill]:
        factors = Factors(1, self.channels, self.dtype, False)
        return factors, mixture.take_blend.prepared(*self._fixed[2:], factors.plan, factors.memory[0])

    def export(self) -> contents.Contents:
        return contents.export(self._lanes) | {"shares": self._blend[mixture.SHARES].copy()}

    def restore(self, held: contents.Contents) -> None:
        shares = contents.checked_entry(held, "shares", (WIDTH,))
        if shares.min() <= 0 or abs(shares.sum() - 1) > 1e-9:
            raise ValueError("the memories' shares do not add up")
        lanes = States(self._lane_options, self.channels, self.dtype == COMPLEX, WIDTH)
        contents.restore(lanes, held)
        self._lanes.memory[:], self._blend[mixture.SHARES] = lanes.memory, shares
        self._work.state_taker(self._lanes)()
