"""Capon beams on LAPACK: for stores that the kernels cannot step, and the twin that tests hold them to."""

import numpy as np

from .._kernels.diagonal_load import (
    CHOICE,
    DIAGONAL_LOAD,
    DUE,
    LARGEST_LOAD,
    LOAD,
    LOADS,
    MOST_SPENT,
    NORM,
    VARIANCE,
    cost,
    discount,
    has_moved,
    next_choice,
    output_level,
)
from .._tracking.block import Block
from .._tracking.engine import Engine
from .._tracking.matrices import LowRankMatrix
from .._util.inputs import COMPLEX
from .constraints import Aim, Held, Safeguards, delay_and_sum, longest_hold_for, without
from .weights import engine_weights, live_channels, loaded_weights, matrix_weights

_SHARES = LARGEST_LOAD * 0.5 ** np.arange(LOADS)


def _cheapest(values: np.ndarray, energies: np.ndarray, n: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The load by the rule of `_kernels.diagonal_load`, as a share of the trace, for each row of eigenvalues.

    Those are shares of the trace too, and `energies` are the steering vector's shares along them.
    """
    inverses = 1 / (values[..., None] + _SHARES)
    gain, length, power, freedom = (
        (factor[:, None] @ inverses**order)[:, 0]
        for factor, order in ((energies, 1), (energies, 2), (energies * values, 2), (values, 1))
    )
    levels = np.c_[list(map(output_level, power[:, -1], length[:, -1]))]
    discounts = np.c_[list(map(discount, np.sum(values / (values + levels), axis=1), freedom[:, -1]))]
    spent = freedom / n[:, None]
    costs = cost(_SHARES, power / gain**2, length / gain**2, spent, price[:, None], discounts)
    return _SHARES[np.where(spent <= MOST_SPENT, np.nan_to_num(costs), np.inf).argmin(axis=1)]


class OnLapack:
    """A route of the driver. A load that it holds does not fade, and is in the units of the covariance."""

    keeps_inverses = False

    def __init__(self, engine: Engine, safeguards: Safeguards, aim: Aim) -> None:
        self._engine, self._safeguards, self._aim = engine, safeguards, aim
        self.resume(0, np.zeros((*aim.steering.shape[:2], len(CHOICE))), None)

    def held(self) -> Held:
        return self.since, self._choices.copy(), self._weights if self._safeguards.refresh > 1 else None

    def resume(self, since: int, choices: np.ndarray, weights: np.ndarray | None) -> None:
        self.since, self._choices, self._weights = since, choices, weights

    def forget(self) -> None:
        self._choices[..., DUE], self._weights = 0, None

    def weights(self) -> np.ndarray:
        if self._weights is None:
            self._weights = self._renew()
        return self._weights.astype(COMPLEX, copy=False)

    def filter(self, block: Block, outputs: np.ndarray, threads: int) -> None:
        """In runs, each of which ends where the weights are renewed."""
        done, refresh, quiet = 0, self._safeguards.refresh, self._aim.quiet
        while done < block.length:
            run = block.part(done, done + refresh - self.since)
            rows = run.rows.reshape(run.length, -1, 1, run.rows.shape[-1])
            y = outputs[done : done + run.length].reshape(*rows.shape[:2], -1)
            y[:] = np.vecdot(self.weights(), rows)
            if np.any(quiet):
                sizes = np.sqrt(abs(y) ** 2 + np.c_[quiet] * np.mean(abs(rows) ** 2, axis=-1))
                run = run._replace(rows=run.rows / np.where(sizes > 0, sizes, 1))
            self._engine.learn(run)
            self.since, done = (self.since + run.length) % refresh, done + run.length
            if not self.since:
                self._weights = self._renew()
                if not self._safeguards.a_priori:
                    y[-1] = np.vecdot(self._weights, rows[-1])

    def _renew(self) -> np.ndarray:
        engine, (steering, nulls, *_) = self._engine, self._aim
        if not (engine.store and np.any(engine.summary().n_effective)):
            self._choices[:] = 0
            return delay_and_sum(steering, nulls)
        if self._safeguards.load == "auto":
            return np.stack([self._with_own_load(index) for index in range(steering.shape[1])], axis=1)
        if engine.members:
            return engine_weights(engine, steering[:, 0], nulls, self._safeguards)[:, None]
        weights, more = loaded_weights(engine.matrix(), steering[0], nulls[0], self._safeguards)
        rho, level = np.float64(engine.summary().rho), engine.summary().level
        with np.errstate(divide="ignore"):
            self._choices[0, :, DIAGONAL_LOAD] = (rho * level + more) / (1 - rho) if level > 0 else 0
        return weights[None]

    def _with_own_load(self, index: int) -> np.ndarray:
        """One beam's weights for each member. Its load is chosen afresh if that is due."""
        engine, choice = self._engine, self._choices[:, index].T
        variance, unlimited = np.ravel(engine.summary().level), self._safeguards.without_floor()
        due = (engine.n >= choice[DUE]) | has_moved(variance, choice[VARIANCE])
        for _ in range(2):  # The weights for the load that is held may call for another.
            if due.any():
                hold = longest_hold_for(engine.options, self._aim.steering.shape[-1])
                choice[LOAD, due], choice[DUE, due] = self._choose(index, due), next_choice(engine.n, hold)
            weights = self._weigh(index, unlimited)
            norm = np.vecdot(weights, weights).real
            choice[NORM, due], choice[VARIANCE, due] = norm[due], variance[due]
            if not (due := has_moved(norm, choice[NORM])).any():
                break
        return self._weigh(index, self._safeguards) if self._safeguards.min_white_noise_gain else weights

    def _weigh(self, index: int, safeguards: Safeguards) -> np.ndarray:
        engine, choice = self._engine, self._choices[:, index].T
        steering, nulls = self._aim.steering[:, index], self._aim.nulls
        if not (matrix := None if engine.members else engine.matrix()):
            samples = np.nan_to_num(engine.matrices()[0][1])
            loaded = samples + choice[LOAD, :, None, None] * np.eye(steering.shape[1])
            return matrix_weights(loaded, samples, engine.options.diagonal, steering, nulls, safeguards)
        sample, load = matrix.with_rho(0), choice[LOAD, 0]
        weights, choice[DIAGONAL_LOAD] = loaded_weights(sample, steering, nulls[0], safeguards, load)
        return weights

    def _choose(self, index: int, members: np.ndarray) -> np.ndarray:
        engine, p = self._engine, self._aim.steering.shape[-1]
        matrix = None if engine.members else engine.matrix()
        if few := matrix if isinstance(matrix, LowRankMatrix) else None:
            variances = few.variances[None]
        else:
            samples = np.nan_to_num(engine.matrices()[0][1]).reshape(-1, p, p)[members]
            variances = samples.diagonal(0, 1, 2).real
        alive = live_channels(variances, engine.options.diagonal, self._safeguards.dead_below)[:, None]
        nulls = self._aim.nulls[members] * alive
        steering = without(self._aim.steering[members, index, None] * alive, nulls)
        if few:
            _, roots, vectors = np.linalg.svd(without(few.basis * alive, nulls), full_matrices=False)
            values = roots**2
        else:
            projector = without(np.eye(p) * alive, nulls).mT
            values, vectors = np.linalg.eigh(projector @ samples @ projector)
            vectors = vectors.mT
        parts = np.vecdot(vectors, steering)
        rest = steering - parts[:, None] @ vectors  # Along the eigenvalues of 0 that few samples leave.
        energies = np.hstack([abs(parts) ** 2, np.vecdot(rest, rest).real])
        n = np.ravel(engine.summary().n_effective)[members] - engine.options.ddof
        price = np.broadcast_to(self._aim.price, members.shape)[members]
        values, trace = np.pad(values.clip(0), [(0, 0), (0, 1)]), variances.sum(axis=1)
        with np.errstate(all="ignore"):
            return trace * _cheapest(values / np.c_[trace], energies / np.c_[energies.sum(axis=1)], n, price)
