"""`halflife="auto"`: eight memories side by side, blended by how well each has foreseen the samples."""

import dataclasses

import numpy as np

from ..._kernels.alarms import blend, mixture, volatility
from ..._kernels.alarms.blend import DEALT_AFTER, DEALT_BEFORE, DECAYS, GAIN, MARKET, RATES, SCALED, SHARES
from ..._kernels.lanes import WIDTH, allocate
from ..._kernels.report import LEVEL, N_EFFECTIVE, N
from ..._util.inputs import COMPLEX, REAL
from ..._util.options import Options
from .. import contents
from ..block import Block, with_holes
from ..factors import Factors
from ..states import States
from ..unpacking import Readout
from .base import Fill, Step, Store

# The last two lanes follow volatility, and these are the half-lives of their correlations.
_HALFLIVES = np.array([4, 16, 64, 256, 1024, np.inf, 128, 1024])
_SCALED = np.arange(WIDTH) >= 6
_DEALT = (
    1e-3  # Of the shares at each step, so that none dies. Dealt before the judgement, it weighs no loud past.
)
_NAMES = {
    "shares": SHARES,
    "rates": RATES,
    "scaled": SCALED,
    "market": MARKET,
    "dealt_before": DEALT_BEFORE,
    "dealt_after": DEALT_AFTER,
}
_LONGEST = 65536  # What the endless memory counts as in `halflife`, unless the stream is longer.


class MixtureStore(Store):
    """Its contents say which memory each lane has, so a stored stream goes on with those that it had."""

    def __init__(self, options: Options, channels: int, is_complex: bool, members: tuple[int, ...]) -> None:
        super().__init__(options, channels, is_complex, members)
        self._lane_options = dataclasses.replace(options, mixture=False, halflife=1.0, on_invalid="raise")
        self.pace = max((1 << 29) // (self.size**3 + (1 << 13)), 1)
        self._lanes = States(self._lane_options, channels, is_complex, WIDTH)
        self._work = Factors(WIDTH, channels, self.dtype, True)
        self._blend = allocate(1, blend.RECORDS + channels * blend.FIELDS, wide=True)[0]
        self._records = self._blend[blend.RECORDS :].reshape(channels, blend.FIELDS, WIDTH).T
        self._blend[SHARES], self._blend[MARKET], self._records[:, blend.WHOLE] = 1 / WIDTH, 1, 1
        self._blend[RATES], self._blend[DECAYS] = 1 / _HALFLIVES, 0.5 ** (1 / _HALFLIVES)
        self._blend[SCALED], self._blend[DEALT_BEFORE] = _SCALED, _DEALT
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
        """The shares' geometric mean. A lane that follows volatility counts as its fast average."""
        plain = 1 / np.maximum(self._blend[RATES], 1 / max(_LONGEST, self.n))
        return float(
            np.exp(
                self._blend[SHARES] @ np.log(np.where(self._blend[SCALED], volatility.FAST_HALFLIFE, plain))
            )
        )

    def counts(self) -> np.ndarray | None:
        """Each channel's degrees of freedom, −1 if it has never had a value; or None if there was no hole."""
        whole, pairs, tenures = (
            self._records[:, field] for field in (blend.WHOLE, blend.OWN_PAIRS, blend.TENURE)
        )
        if whole.all():
            return None
        own = 1 / (self._blend[SHARES] @ (1 - pairs))
        counts = np.where(whole[0], self.read().summary().n_effective, own) - self.options.ddof
        return np.where(whole[0] + tenures[0], counts, -1)

    def stepper(self) -> Step:
        return mixture.update.prepared(
            *self._fixed, np.empty(self.size), then=(np.empty(0, self.dtype), 1.0, 1.0)
        )

    def extend(self, block: Block) -> None:
        rows = with_holes(block.rows) if self.options.pairwise else np.ascontiguousarray(block.rows)
        mixture.update_rows(*self._fixed, rows.view(REAL), block.weights, block.times)

    def read(self, matrices: bool = True) -> Readout:
        lanes, shares, o = self._lanes.read(True, (WIDTH,)), self._blend[SHARES], self._work.offsets
        cells, p, summaries = self._work.memory[0], self.channels, lanes.outputs[2]
        summary, counts = shares @ summaries, summaries[:, N_EFFECTIVE]
        # A scaled lane's estimate has a part of a plain one's.
        parts = shares * (1 - mixture.PLAIN_PART * self._blend[SCALED])
        parts[mixture.PLAIN_LANE] += mixture.PLAIN_PART * shares @ self._blend[SCALED]
        # The sample covariance keeps its own correlations, or it could be indefinite.
        own = lanes.matrices[1].diagonal(0, 1, 2).real
        unshrunk = np.sqrt(self._records[:, blend.VARIANCE] / np.where(own > 0, own, np.inf))
        gains = np.array([self._records[:, GAIN], unshrunk]) * np.sqrt(parts)[:, None]
        both = (lanes.matrices * (gains[..., None] * gains[:, :, None])).sum(axis=1)
        diagonals = cells[o["source"] : o["factor"] : self.size + 1], cells[o["variances"] : o["targets"]]
        # From one lane, so that a constant channel's mean stays exactly that constant.
        means = cells[o["mean"] : o["variances"]].reshape(-1, p, WIDTH).T.reshape(WIDTH, -1)
        mean = means[0] + shares @ (means - means[0])
        if counts.all():
            both[:, range(p), range(p)] = np.array(diagonals) @ shares
            summary[N_EFFECTIVE], summary[LEVEL] = 1 / (shares @ (1 / counts)), both[1].trace().real / p
        else:
            summary[N_EFFECTIVE], mean = 0, mean + np.nan
        summary[N] = self.n
        return Readout((both.view(REAL).reshape(2, 1, -1), mean[None], summary[None]), self.dtype, ())

    def factors(self) -> tuple[Factors, Fill]:
        factors = Factors(1, self.channels, self.dtype, False)
        return factors, mixture.take_blend.prepared(*self._fixed[2:], factors.plan, factors.memory[0])

    def export(self) -> contents.Contents:
        own = {name: self._blend[cell].copy() for name, cell in _NAMES.items()}
        return contents.export(self._lanes) | own | {"records": self._records[:, : blend.KEPT].copy()}

    def restore(self, held: contents.Contents) -> None:
        own = np.array([contents.checked_entry(held, name, (WIDTH,)) for name in _NAMES])
        kept = contents.checked_entry(held, "records", (WIDTH, blend.KEPT, self.channels))
        if own.min() < 0 or abs(held["shares"].sum() - 1) > 1e-9 or not held["market"].all():
            raise ValueError("the memories' shares do not add up, or their settings are out of range")
        lanes = States(self._lane_options, self.channels, self.dtype == COMPLEX, WIDTH)
        contents.restore(lanes, held)
        self._lanes.memory[:], self._records[:, : blend.KEPT] = lanes.memory, kept
        self._blend[list(_NAMES.values())], self._blend[DECAYS] = own, 0.5 ** held["rates"]
        mixture.estimate(*self._fixed)
