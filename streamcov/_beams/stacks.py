"""Weights for many covariances at once, on the compiled solver."""

from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._tracking.bank import TrackerBank
from .._tracking.engine import Engine
from .._tracking.facade import Facade, engine_of
from .._tracking.factors import Factors
from .._tracking.tracker import CovarianceTracker
from .._util.errors import NotEnoughData
from .._util.inputs import as_count, as_finite
from .._util.public import public
from .._util.tables import Names, labels_of

Covariances = ArrayLike | CovarianceTracker | TrackerBank


def check_matrices(given: Any, name: str) -> np.ndarray:
    """One matrix or a stack, of which each could be a covariance."""
    matrices = as_finite(given, name)
    if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2] or not matrices.size:
        raise ValueError(
            f"{name} must be a square matrix, a stack, a tracker or a bank, not shape {matrices.shape}"
        )
    largest, variances = abs(matrices).max(axis=(-2, -1)), matrices.diagonal(0, -2, -1).real
    if (abs(matrices - matrices.conj().mT).max(axis=(-2, -1)) > 1e-6 * largest).any():
        raise ValueError(f"{name} must be Hermitian (symmetric, if real)")
    if (variances < 0).any() or ((largest > 0) & ~variances.any(axis=-1)).any():
        raise ValueError(f"{name} is not positive semi-definite")
    return matrices


def names_of(covariances: Covariances, name: str) -> Names | None:
    return engine_of(covariances).names if isinstance(covariances, Facade) else labels_of(covariances, name)


def factors_of(matrices: np.ndarray, diagonal: bool = False) -> Factors:
    count = matrices.size // matrices.shape[-1] ** 2
    factors = Factors(count, matrices.shape[-1], matrices.dtype, count > 1)
    factors.take_matrices(matrices, matrices, diagonal)
    return factors


@public()
def mvdr_weights(signal: Covariances, noise: Covariances, reference: int = 0) -> np.ndarray:
    """Minimum-variance weights that need no steering vector (Souden, Benesty and Affes, 2010).

    With H = noise⁻¹·signal, w = H[:, reference] / tr H, and wᴴx is the signal at channel `reference`.
    Each covariance is a matrix, a stack of them, a tracker or a bank; leading axes broadcast. One that has
    learned nothing counts as I if it is the noise, and lets the reference channel pass if it is the signal.

    >>> mvdr_weights([[1, 1], [1, 1]], [[1, 0], [0, 3]])
    array([0.75, 0.25])
    """
    reference = as_count(reference, "reference", 0)
    ours, theirs = names_of(signal, "signal"), names_of(noise, "noise")
    if ours and theirs and ours != theirs and set(ours) == set(theirs):
        raise ValueError("signal and noise have the same channels in different orders; put them in one")
    engines = [engine_of(given) for given in (signal, noise) if isinstance(given, Facade)]
    with ExitStack() as locks:
        for engine in sorted(engines, key=id):  # One order, so that two calls cannot wait for each other.
            locks.enter_context(engine.lock)
        if len(engines) == 2 and _alike(*engines):
            members, wanted, unwanted = engines[0].members, engines[0].factors(), engines[1].factors()
        else:
            members, wanted, unwanted = _through_matrices(signal, noise)
        if reference >= wanted.channels:
            raise ValueError(f"reference is {reference}, but the channels are 0 to {wanted.channels - 1}")
        return unwanted.factorise().souden(wanted, reference).reshape(*members, -1)


def _alike(first: Engine, second: Engine) -> bool:
    kinds = [
        (e.members, e.channels, e.is_complex, e.options.window, e.options.on_invalid) for e in (first, second)
    ]
    return (
        bool(first.store and second.store)
        and kinds[0] == kinds[1]
        and type(first.store) is type(second.store)
    )


def _through_matrices(signal: Covariances, noise: Covariances) -> tuple[tuple[int, ...], Factors, Factors]:
    both = [_matrices(signal, "signal"), _matrices(noise, "noise")]
    sizes = {matrices.shape[-1] for matrices in both} - {0}
    if not sizes:
        raise NotEnoughData("neither signal nor noise has a sample yet, so the number of channels is unknown")
    if len(sizes) > 1:
        raise ValueError(f"signal has {both[0].shape[-1]} channels, but noise has {both[1].shape[-1]}")
    try:
        members = np.broadcast_shapes(*(matrices.shape[:-2] for matrices in both))
    except ValueError:
        raise ValueError(
            f"signal has shape {both[0].shape}, which does not fit noise's {both[1].shape}"
        ) from None
    shape, dtype = (*members, *[sizes.pop()] * 2), np.result_type(*both)
    wanted, unwanted = (np.broadcast_to(M if M.size else 0, shape).astype(dtype) for M in both)
    diagonal = isinstance(noise, Facade) and engine_of(noise).options.diagonal
    return members, factors_of(wanted), factors_of(unwanted, diagonal)


def _matrices(given: Covariances, name: str) -> np.ndarray:
    """With no channels, for a tracker or a bank that has no sample."""
    if not isinstance(given, Facade):
        return check_matrices(given, name)
    engine = engine_of(given)
    return np.nan_to_num(engine.matrices()[0][0]) if engine.store else np.empty((*engine.members, 0, 0))
