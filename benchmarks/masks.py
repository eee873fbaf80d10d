"""Mask-based MVDR, frame by frame: two banks against batched numpy."""

import numpy as np

import streamcov as sc

from .race import Race

BINS, MICROPHONES, FORGETTING = 257, 6, 0.99
OPTIONS = {"shrinkage": "oas", "forgetting": FORGETTING, "center": False, "circular": True}


def with_banks(spectra, masks):
    signal, noise = sc.TrackerBank(BINS, **OPTIONS), sc.TrackerBank(BINS, **OPTIONS)
    outputs = []
    for x, mask in zip(spectra, masks, strict=True):
        signal.update(x, mask)
        noise.update(x, 1 - mask)
        outputs.append(np.vecdot(sc.mvdr_weights(signal, noise), x))
    return outputs


def with_numpy(spectra, masks):
    """Both banks in one array, with circular OAS."""
    p, outputs = MICROPHONES, []
    sums, total, squares = np.zeros((2, BINS, p, p), complex), np.zeros((2, BINS)), np.zeros((2, BINS))
    for x, mask in zip(spectra, masks, strict=True):
        w = np.array([mask, 1 - mask])
        sums *= FORGETTING
        sums += w[..., None, None] * (x[:, :, None] * x[:, None, :].conj())
        total, squares = FORGETTING * total + w, FORGETTING**2 * squares + w * w
        flat = sums.reshape(2, BINS, -1)
        t1, t2 = np.einsum("...ii", sums).real, np.vecdot(flat, flat).real
        rho = np.minimum((t1 * t1 - t2 / p) / ((total * total / squares - 1 / p) * (t2 - t1 * t1 / p)), 1)
        shrunk = (1 - rho)[..., None, None] * sums
        np.einsum("...ii->...i", shrunk)[...] += (rho * t1 / p)[..., None]
        H = np.linalg.solve(shrunk[1], shrunk[0])
        outputs.append(np.vecdot(H[..., 0] / np.einsum("bii", H)[:, None], x))
    return outputs


def race():
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((BINS, MICROPHONES, 2 * MICROPHONES)).view(complex)
    sources = rng.standard_normal((200, BINS, 2 * MICROPHONES)).view(complex)
    spectra, masks = np.einsum("bij,tbj->tbi", mixing, sources, order="C"), rng.random((200, BINS))
    work = "two banks of 257 × 6 and mvdr_weights, a frame"
    return Race(
        work,
        "batched numpy",
        lambda: with_banks(spectra, masks),
        lambda: with_numpy(spectra, masks),
        (200, 200),
    )
