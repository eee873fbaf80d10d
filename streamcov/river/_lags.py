"""The detector's model with a fixed lag: each feature's error of prediction from its own past."""

from typing import Any

import numpy as np

from .._kernels.alarms.prediction import RESOLUTION, ROUNDING
from .._tracking.matrices import DenseMatrix, Solver
from .._tracking.p_values import Law, law_of
from .._tracking.spectral import shrunk_by_options
from .._util.options import Options
from ._levels import Levels, for_stacks, semi_definite
from ._values import Sample, Values, check_values
from ._verdict import Reading, Verdict

Past = tuple[Values, ...]


class Lags(Levels):
    """Its features are each change, as (name, 0), and the values before it, as (name, 1) and so on.

    The change and not the value, so that a slow drift cancels before pairs are summed over different rows.
    """

    def __init__(self, options: Options, grace: int, lag: int) -> None:
        super().__init__(for_stacks(options), grace)
        self._rule, self._lag = options, lag

    def check(self, x: Sample) -> Values:
        return check_values(x, skip=self.skips)[0]

    def read(self, sample: Any, past: Past) -> Reading:
        return self.verdict(sample, past).reading(past, (*past, sample)[-self._lag :])

    def step(self, x: Sample, sample: Any, reading: Reading, w: float, dt: Any, t: Any) -> None:
        usable = self.options.pairwise or check_values(x, skip=self.skips)[1]
        self.learn(self._stacked(sample, reading.before) if usable else x, w, dt, t)
        self.past = (*reading.before, sample)[-self._lag :]

    def verdict(self, sample: Any, past: Past) -> Verdict:
        whole = super().verdict(self._stacked(sample, past), ())
        names = [name for name, back in whole.names if back == 0]
        channels = [[self.features.channels[name, back] for back in range(self._lag + 1)] for name in names]
        own = np.array(channels, int).reshape(-1, self._lag + 1)
        present = whole.present[own].all(axis=1)
        if whole.matrix is None:
            return Verdict(names, present, np.zeros(len(names)))
        count, rule = max(whole.n_effective - self._lag, 1e-9), self._rule
        filters, errors, shrunk, rho = self.engine.cached("errors", lambda: self._fit(own, count))

        def law(solver: Solver) -> Law:
            rate = 0.0 if rule.timed else 1 / (self.tracker.halflife or np.inf)
            return law_of(solver.solve(errors.T).T, solver.rank, rho, count, rule, rate)

        matrix = DenseMatrix(shrunk, errors, rule.diagonal)
        return Verdict(names, present, (filters @ whole.deviation) * present, matrix, count, law)

    def _stacked(self, values: Values, past: Past) -> Values:
        names = [name for name in values if len(past) == self._lag and all(name in then for then in past)]
        changes = {(name, 0): values[name] - past[-1][name] for name in names}
        return changes | {
            (name, back): then[name] for name in names for back, then in enumerate(past[::-1], 1)
        }

    def _fit(self, own: np.ndarray, count: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The filters that give the errors, their covariance, its shrunk estimate and ρ."""
        S, levels = self.tracker.sample_covariance, self.tracker.mean[own[:, 1]]
        filters, blocks = np.zeros((len(own), len(S)), S.dtype), S[own[:, :, None], own[:, None, :]]
        slopes = (blocks[:, :1, 1:] @ np.linalg.pinv(blocks[:, 1:, 1:], 1e-12, hermitian=True))[:, 0]
        np.put_along_axis(filters, own, np.column_stack([np.ones(len(own)), -slopes]), axis=1)
        errors, spreads = filters @ S @ filters.conj().T * ((count + self._lag) / count), blocks[:, 1, 1].real
        floors = RESOLUTION * spreads + ROUNDING * abs(levels) ** 2 * (spreads > 0)
        np.fill_diagonal(errors, np.maximum(errors.diagonal().real, floors))
        errors = semi_definite(errors)
        return filters, errors, *shrunk_by_options(errors, max(count - self._rule.ddof, 0), self._rule)
