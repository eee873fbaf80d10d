"""What a Capon beam must do besides minimise its power, checked once."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._kernels.diagonal_load import longest_hold
from .._util.inputs import (
    as_choice,
    as_count,
    as_finite,
    as_flag,
    as_fraction,
    as_real,
    as_vectors,
    check_channels,
)
from .._util.options import Options

# A look direction with less than this share of its energy outside the nulls' span lies on them.
_ON_A_NULL = 1e-16
_ENERGY_RANGE = (1e-100, 1e100)


SAFEGUARDS_HELP = {
    "min_white_noise_gain": "the least share of delay-and-sum's gain against white noise to keep, in (0, 1].",
    "dead_below": "a channel with less than this share of the median power gets no weight; None keeps all.",
    "a_priori": "filter each snapshot with the weights from before it was learned.",
    "load": '"auto" lets the beam choose its diagonal load, and "rule" keeps the shrinkage rule\'s. The '
    'default is "auto", unless a `shrinkage`, a `target` or a tracker is given.',
    "refresh": "learn every snapshot, but renew the weights only at every n-th.",
}


@dataclasses.dataclass(frozen=True)
class Safeguards:
    """The fields are arguments of `CaponBeamformer`."""

    min_white_noise_gain: float | None
    dead_below: float | None
    a_priori: bool
    load: str
    refresh: int

    def without_floor(self) -> "Safeguards":
        return dataclasses.replace(self, min_white_noise_gain=None)


class Aim(NamedTuple):
    """`steering` is (members, beams, p), and `nulls` (members, m, p). The rest may differ by member.

    `price` is that of long weights in the choice of load. With a positive `quiet`, each row is learned
    divided by √(|y|² + quiet·its mean power), where y is its output by the weights from before it.
    """

    steering: np.ndarray
    nulls: np.ndarray
    price: Any
    quiet: Any = 0.0


# The snapshots since a renewal was due, each beam's last choice of load, and the weights of `refresh`.
Held = tuple[int, np.ndarray, np.ndarray | None]


def check_safeguards(
    min_white_noise_gain: Any, dead_below: Any, a_priori: Any = False, load: Any = "rule", refresh: Any = 1
) -> Safeguards:
    if min_white_noise_gain is not None:
        min_white_noise_gain = as_fraction(min_white_noise_gain, "min_white_noise_gain")
    if dead_below is not None:
        dead_below = as_real(dead_below, "dead_below")
        if not 0 <= dead_below < 1:
            raise ValueError(f"dead_below must be None or in [0, 1), not {dead_below}")
    return Safeguards(
        min_white_noise_gain,
        dead_below,
        as_flag(a_priori, "a_priori"),
        as_choice(load, "load", ("rule", "auto")),
        as_count(refresh, "refresh"),
    )


def load_for(load: Any, tracker_options: Mapping[str, Any], tracker: Any = None) -> Any:
    """Whoever names an estimator gets its beam."""
    named = tracker is not None or "shrinkage" in tracker_options or tracker_options.get("target") is not None
    return load if load is not None else "rule" if named else "auto"


def longest_hold_for(options: Options, channels: int) -> int:
    """The most snapshots between two choices of load."""
    decay = options.decay
    return longest_hold(channels, options.window or ((1 + decay) / (1 - decay) if decay < 1 else math.inf))


def check_steering(steering: Any, channels: int | None) -> np.ndarray:
    """A copy of one steering vector, or of rows of them."""
    vectors = as_vectors(steering, channels, "steering").copy()
    if not len(vectors):
        raise ValueError("steering is empty: it has no beam")
    check_energies(vectors, "steering")
    return vectors


def check_energies(vectors: np.ndarray, name: str) -> None:
    with np.errstate(all="ignore"):
        energies = np.vecdot(vectors, vectors).real
    if not ((energies > _ENERGY_RANGE[0]) & (energies < _ENERGY_RANGE[1])).all():
        raise ValueError(f"{name} holds a vector that is zero, or whose length is not from 1e-50 to 1e50")


def check_nulls(nulls: Any, steering: np.ndarray) -> np.ndarray:
    """A copy of the nulls as rows, of which there may be none."""
    p = steering.shape[-1]
    rows = np.empty(0) if nulls is None else as_finite(nulls, "nulls")
    if not rows.size:
        return np.empty((0, p))
    if rows.ndim not in (1, 2):
        raise ValueError(f"nulls must have shape (m, {p}), not {rows.shape}")
    check_channels(rows.shape[-1], p, "nulls")
    rows = rows.reshape(-1, p).copy()
    check_energies(rows, "nulls")
    if (share_outside(steering.reshape(-1, p), rows) < _ON_A_NULL).any():
        raise ValueError("a null lies on the look direction, or the nulls together span it")
    return rows


def without(vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Rows of `vectors` less their parts in the span of the rows of `others`. Leading axes broadcast."""
    if not others.shape[-2]:
        return vectors
    lengths = np.linalg.norm(others, axis=-1, keepdims=True)
    _, strengths, basis = np.linalg.svd(others / np.where(lengths > 0, lengths, 1), full_matrices=False)
    basis = basis * (strengths[..., None] > 1e-12)
    for _ in range(2):  # The second sweep removes the rounding of the first.
        vectors = vectors - (vectors @ basis.conj().mT) @ basis
    return vectors


def share_outside(vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
    rest = without(vectors, others)
    return np.vecdot(rest, rest).real / np.vecdot(vectors, vectors).real


def delay_and_sum(steering: np.ndarray, nulls: np.ndarray) -> np.ndarray:
    """The shortest weights that meet the constraints, for rows of steering vectors."""
    rest = without(steering, nulls)
    return rest / np.vecdot(rest, rest).real[..., None]
