"""What a careful user writes without streamcov: a rank-one update, OAS, a solve and the output."""

import numpy as np


def capon(X, a, forgetting=1.0, window=None):
    """Complex, not centred, with the pseudo-covariance."""
    p = len(a)
    S, C, identity = np.zeros((p, p), complex), np.zeros((p, p), complex), np.eye(p)
    total = squares = 0.0
    y = np.empty(len(X), complex)
    for t, x in enumerate(X):
        S = forgetting * S + np.outer(x, x.conj())
        C = forgetting * C + np.outer(x, x)
        total, squares = forgetting * total + 1, forgetting**2 * squares + 1
        if window and t >= window:
            old = X[t - window]
            S -= np.outer(old, old.conj())
            C -= np.outer(old, old)
            total = squares = window
        t1, t2 = S.trace().real, (np.vdot(S, S).real + np.vdot(C, C).real) / 2
        share, n = 1 - 1 / p, total * total / squares
        rho = min((share * t2 + t1 * t1) / ((n + share) * (t2 - t1 * t1 / (2 * p))), 1.0)
        w = np.linalg.solve((1 - rho) * S + rho * t1 / p * identity, a)
        y[t] = np.vdot(w, x) / np.vdot(w, a)
    return y


def wideband(X, steering, frame, forgetting):
    """The same loop over frames, vectorised over bins, with circular OAS and overlap-add."""
    (bins, p), hop = steering.shape, frame // 2
    taper, identity = np.sin(np.pi * np.arange(frame) / frame), np.eye(p)
    padded, y = np.vstack([np.zeros((hop, p)), X]), np.zeros(len(X) + frame + hop)
    S = np.zeros((bins, p, p), complex)
    total = squares = 0.0
    for start in range(0, len(padded) - frame + 1, hop):
        x = np.fft.rfft(padded[start : start + frame] * taper[:, None], axis=0)
        S = forgetting * S + x[:, :, None] * x[:, None, :].conj()
        total, squares = forgetting * total + 1, forgetting**2 * squares + 1
        flat = S.reshape(bins, -1)
        t1, t2 = np.einsum("bii->b", S).real, np.vecdot(flat, flat).real
        n = total * total / squares
        rho = np.minimum((t1 * t1 - t2 / p) / ((n - 1 / p) * (t2 - t1 * t1 / p)), 1)[:, None, None]
        w = np.linalg.solve((1 - rho) * S + rho * t1[:, None, None] / p * identity, steering[..., None])[
            ..., 0
        ]
        y[start + hop : start + hop + frame] += np.fft.irfft(np.vecdot(w, x) / np.vecdot(w, steering)) * taper
    return y[: len(X)]
