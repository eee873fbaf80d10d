"""The detector's model for `lag="auto"`. `_kernels.alarms.prediction` has its formulas."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.alarms import prediction
from .._kernels.alarms.prediction import LAST, RELATION, STACK, VECTORS
from .._kernels.report import N_EFFECTIVE
from .._tracking import variants
from .._tracking.matrices import DenseMatrix
from .._tracking.p_values import Law
from .._tracking.spectral import shrunk_by_options
from .._util.inputs import COMPLEX, REAL
from .._util.options import Options
from ._first_hole import Step
from ._levels import Checked, Levels, for_stacks, semi_definite
from ._values import Sample
from ._verdict import Reading, Verdict

_ones = functools.cache(np.ones)


@functools.cache
def _kernel(dtype: np.dtype) -> Callable[..., tuple[Any, ...]]:
    matrix, vector = np.empty((1, 1), dtype), np.empty(1, dtype)
    return prediction.judge.bind(matrix, vector, 1.0, _ones(1), vector, *[matrix] * 4)


class AutoLag(Levels):
    """Its engine has all the features' last values, then their changes. With no `rule`, the kernel shrinks.

    A feature's first value counts as its own last one, and a gap leaves the last one as it was. So every
    value is learned, and a feature that comes seldom is judged like the others.
    """

    _kept = (*Levels._kept, "learned")
    past: np.ndarray = np.empty((STACK + 2, 0))
    learned: np.ndarray = past  # The past that the last sample with a weight left.

    def __init__(self, options: Options, grace: int, rule: Options | None) -> None:
        super().__init__(for_stacks(options), grace)
        self._rule, self._last = rule, self.past[LAST]

    def read(self, sample: Checked, past: np.ndarray) -> Reading:
        (jump, shift, relation, rank, grain, calm), after, _ = self._judge(sample, past)
        if self._rule or not jump + shift + relation < math.inf:
            return Reading(
                self.verdict(sample, past).score(), rank, past, after, jump == math.inf, grain, calm
            )
        return Reading(max(jump, shift, relation), rank, past, after, False, grain, calm)

    def verdict(self, sample: Checked, past: np.ndarray) -> Verdict:
        """By the deviation that gave the largest distance, scaled to that distance."""
        (*distances, rank, _, _), _, workings = self._judge(sample, past)
        names, p, count = self.features.names, past.shape[1], self.tracker.n_effective
        if not workings:
            return Verdict(names, self._arranged(sample)[1], np.zeros(p))
        vectors, matrices, judged = *np.split(workings[0], [VECTORS]), workings[1] > 0
        # In the VAR a wild last value spreads to all errors, so it explains only what it alone sees.
        which = int(np.argmax(np.multiply(distances, [1, 1, 0 if self._rule else 0.5])))
        factor = np.tril(matrices[2 * p :, p:] if which == RELATION else matrices[:p, p:])
        errors = shrunk = factor @ factor.conj().T
        if self._rule:
            shrunk = shrunk_by_options(errors := matrices[:p, :p], count - self._rule.ddof, self._rule)[0]
        law = Law(rank, rank * (1 + np.iscomplexobj(errors)), count, looks=sum(map(bool, distances)))
        verdict = Verdict(
            names, judged, vectors[which, :p], DenseMatrix(shrunk, errors, True), count, lambda _: law
        )
        if self._rule or not 0 < sum(distances) < math.inf:
            return verdict
        return verdict._replace(deviation=verdict.deviation * math.sqrt(max(distances) / verdict.score()))

    def step(self, x: Sample, sample: Checked, reading: Reading, w: float, dt: Any, t: Any) -> None:
        _, rank, before, after, *_ = reading
        if rank and type(sample) is tuple and self.is_one_step(w, dt):
            self.engine.update(after[STACK:].ravel(), 1.0, dt, None)
            self.n, self.past, self.learned = self.n + 1, after, after
            return
        self._last, count = before[LAST], self.n
        self.learn(x, w, dt, t)
        if len(firsts := self._last[after.shape[1] :]):
            after = np.pad(after.astype(np.result_type(after, firsts)), [(0, 0), (0, len(firsts))])
            after[LAST, -len(firsts) :] = firsts
        if self.n > count:
            self.past, self.learned = after, after if w else self.learned

    def _judge(self, sample: Checked, past: np.ndarray) -> tuple[Any, np.ndarray, Any]:
        """What the kernel returns, the next past, and the kernel's workings if anything was judged."""
        engine, p = self.engine, past.shape[1]
        row: np.ndarray
        if type(sample) is tuple:
            row, shares = np.array(sample, REAL), _ones(p)
        else:
            row, present = self._arranged(sample)
            row, shares = np.where(present, row, past[LAST]), 1.0 * present
        read = engine.required_store().read() if p and self.n >= self.grace else None
        if not (read and (count := read.outputs[2].item(0, N_EFFECTIVE))):
            return (0.0, 0.0, 0.0, 0, 0.0, 0.0), np.vstack([row, past[LAST + 1 :]]), None
        S, mean, learned = read.matrices[1], read.outputs[1][0].view(read.matrices.dtype), self.learned
        if engine.options.pairwise and (counts := variants.counts(engine)) is not None:
            known = self._is_known(counts[:p], count)
            shares = shares * known * (counts[:p] + self.options.ddof) / count
            S = engine.cached("semi-definite", lambda: semi_definite(S))
        if not S.itemsize == row.itemsize == past.itemsize == learned.itemsize:
            S, mean, row, past, learned = (own.astype(COMPLEX) for own in (S, mean, row, past, learned))
        after, work = np.empty(past.shape, S.dtype), np.empty((VECTORS + 3 * p, 2 * p), S.dtype)
        assert 2 * len(row) == 2 * p == 2 * learned.shape[1] == len(S)  # The kernel checks no bounds.
        found = _kernel(S.dtype)(S, mean, count, shares, row, past, learned, after, work)
        return found, after, (work, shares)

    def _learn_row(self, row: np.ndarray, label: Any, w: float, step: Step) -> None:
        if len(row) > len(self._last):
            self._last = np.append(self._last, row[len(self._last) :])
        # A missing value has no last one either.
        super()._learn_row(np.concatenate((self._last + 0 * row, row - self._last)), label, w, step)

    def _rearrange(self, order: np.ndarray) -> None:
        super()._rearrange(np.append(order, np.where(order < 0, -1, order + len(self.features.names))))
