"""What a detector measures a sample by: its deviation, and the matrix that says how large that usually is."""

import dataclasses
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._tracking.facade import engine_of
from .._tracking.matrices import DenseMatrix, ShrunkMatrix, Solver, as_correlation
from .._tracking.p_values import Law, law_of
from .._tracking.spectral import shrunk_by_options
from .._util.options import Options
from ._named_stream import NamedStream
from ._trackers import counts_of, matrix_of
from ._values import Values


class Verdict(NamedTuple):
    """Of one sample. Only the features that are `present` are judged, and the others' deviation is 0."""

    names: list[Any]
    present: np.ndarray
    deviation: np.ndarray
    matrix: ShrunkMatrix | None = None  # None while nothing is judged.
    n_effective: float = 0.0
    law: Callable[[Solver], Law] | None = None

    def solver(self) -> Solver | None:
        if self.matrix is None or not (active := self.present & (self.matrix.target > 0)).any():
            return None
        return self.matrix.solver(active)

    def parts(self, alone: bool = False) -> np.ndarray:
        """d_i·(R⁻¹d)_i; or, `alone`, by how much the score would fall without each feature."""
        parts = np.zeros(len(self.names))
        if self.matrix is None:
            return parts
        if solver := self.solver():
            with np.errstate(over="ignore", invalid="ignore"):
                solved = solver.solve(self.deviation)
                parts = (self.deviation.conj() * solved).real
                if alone:
                    parts = abs(solved) ** 2 / np.maximum(
                        solver.inverse().diagonal().real, sys.float_info.min
                    )
        # A constant has no spread to measure a change by. The longer it has held, the greater the surprise.
        parts[(self.matrix.variances == 0) & (self.deviation != 0)] += len(parts) * self.n_effective**2
        most = sys.float_info.max / (2 * len(parts))
        return np.nan_to_num(parts, nan=most, posinf=most, neginf=0).clip(-most, most)

    def score(self) -> float:
        return max(float(self.parts().sum()), 0.0)

    def p_value(self) -> float:
        if self.law and (solver := self.solver()):
            return float(self.law(solver).tail(self.score()))
        return 1 / (1 + self.n_effective) if self.score() else 1.0

    def by_name(self, parts: np.ndarray) -> dict[Any, float]:
        """Largest first."""
        return {self.names[i]: parts.item(i) for i in np.argsort(-parts, kind="stable") if self.present[i]}


def judge(stream: NamedStream, row: np.ndarray, present: np.ndarray | None, grace: int) -> Verdict:
    """A feature that came late has a grace period of its own."""
    tracker, names = stream.tracker, stream.features.names
    present = np.ones(len(row), bool) if present is None else present
    if stream.n < grace or not (count := tracker.n_effective):
        return Verdict(names, present, row)
    if (counts := counts_of(tracker)) is not None:
        present = present & (counts > 0) & (counts + stream.options.ddof + 0.5 > min(grace, count / 2))
    return Verdict(
        names, present, (row - tracker.mean) * present, matrix_of(tracker), count, engine_of(tracker).law
    )


def stacked(values: Values, past: Sequence[Values], lag: int) -> Values:
    """Each feature's change, as (name, 0), and its values before, as (name, 1) and so on, if it has them all.

    The change and not the value, so that a slow drift cancels before pairs are summed over different rows.
    """
    names = [name for name in values if len(past) == lag and all(name in earlier for earlier in past)]
    changes = {(name, 0): values[name] - past[-1][name] for name in names}
    return changes | {(name, back): past[-back][name] for name in names for back in range(1, lag + 1)}


def for_stacks(options: Options) -> Options:
    """Only the sample covariance of the stack is read."""
    return dataclasses.replace(options, shrinkage="oas", target="diagonal")


def judge_errors(stream: NamedStream, stack: Values, lag: int, options: Options, grace: int) -> Verdict:
    """By the errors of each feature's least-squares prediction from its own past."""
    whole = judge(stream, *stream.features.arrange(stack), grace)
    names = [name for name, back in whole.names if back == 0]
    channels = [[stream.features.channels[name, back] for back in range(lag + 1)] for name in names]
    own = np.array(channels, int).reshape(-1, lag + 1)
    present = whole.present[own].all(axis=1)
    if whole.matrix is None:
        return Verdict(names, present, np.zeros(len(names)))
    tracker, count = stream.tracker, max(whole.n_effective - lag, 1e-9)

    def fit() -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        S, filters = tracker.sample_covariance, np.zeros((len(own), len(whole.names)), tracker.mean.dtype)
        blocks = S[own[:, :, None], own[:, None, :]]
        slopes = (blocks[:, :1, 1:] @ np.linalg.pinv(blocks[:, 1:, 1:], 1e-12, hermitian=True))[:, 0]
        np.put_along_axis(filters, own, np.column_stack([np.ones(len(own)), -slopes]), axis=1)
        errors = filters @ S @ filters.conj().T * ((count + lag) / count)
        # The floor is for a feature that its past predicts to the last digit.
        roots = np.sqrt(np.maximum(errors.diagonal().real, 1e-12 * blocks[:, 0, 0].real))
        np.fill_diagonal(errors, roots**2)
        values, vectors = np.linalg.eigh(as_correlation(errors))
        errors = (vectors * values.clip(0)) @ vectors.conj().T * np.outer(roots, roots)
        return filters, errors, *shrunk_by_options(errors, max(count - options.ddof, 0), options)

    filters, errors, shrunk, rho = engine_of(tracker).cached(("errors", options), fit)

    def law(solver: Solver) -> Law:
        rate = 0.0 if options.timed else 1 / (tracker.halflife or np.inf)
        return law_of(solver.solve(errors.T).T, solver.rank, rho, count, options, rate)

    matrix = DenseMatrix(shrunk, errors, options.diagonal)
    return Verdict(names, present, (filters @ whole.deviation) * present, matrix, count, law)
