"""The picture of a span: Capon's spectrum 1/(aᴴR⁻¹a), and the patterns of beams, as means over its bands."""

import numpy as np

from .._util.rules import RULES, gaussian_m4
from .bands import Bands
from .plan import Plan

# At ρ = 1 Capon's spectrum is flat. Just under 1 it has the peaks of delay-and-sum.
_SHRINKAGES = 1e-9, 0.99


def _whiteners(plan: Plan, bands: Bands) -> np.ndarray:
    """W with ‖W·a‖² = aᴴR⁻¹a, for the shrunk coherence R."""
    p, rule = len(bands.live), plan.shrinkage
    matrices = bands.covariance / bands.power[:, None, None] if plan.search.keeps_levels else bands.coherence
    squares = np.sum(abs(matrices) ** 2, axis=(1, 2))
    rho = [
        RULES[rule].intensity(n, p, p, t2, t2 - p, gaussian_m4(n, p, t2, 1), 1) if rule in RULES else rule
        for n, t2 in zip(bands.snapshots, squares, strict=True)
    ]
    shares = np.clip(np.zeros(len(bands)) if rule == "none" else rho, *_SHRINKAGES)[:, None, None]
    return np.linalg.inv(np.linalg.cholesky((1 - shares) * matrices + shares * np.eye(p)))


def maps(plan: Plan, bands: Bands, look: np.ndarray | None) -> np.ndarray:
    """On the search's grid: the spectrum, and the power gains of Capon and delay-and-sum aimed at `look`."""
    if not len(bands):
        return np.zeros((3, *plan.search.inside.shape))
    whiteners, p = _whiteners(plan, bands), len(bands.live)
    aimed = bands.steering(plan.search.leads(plan.search.points[0] if look is None else look))
    beams = np.stack([(whiteners.conj().mT @ whiteners @ aimed[..., None])[..., 0], aimed], axis=1).conj()
    rows = np.concatenate([whiteners, beams / (beams @ aimed[..., None])], axis=1).astype(np.complex64)

    def evaluate(leads: np.ndarray) -> np.ndarray:
        total, turns = np.zeros((3, len(leads))), 2 * np.pi * leads.T[bands.live]
        for frequency, own in zip(bands.frequencies, rows, strict=True):
            phases = (frequency * turns.real).astype(np.float32)
            vectors = np.cos(phases) + 1j * np.sin(phases)
            powers = (
                abs(own @ (vectors * np.exp(-frequency * turns.imag) if plan.measured else vectors)) ** 2 / p
            )
            total += [1 / powers[:p].sum(axis=0), *powers[p:]]
        return total / len(bands)

    return plan.search.evaluate(evaluate)
