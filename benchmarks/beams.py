"""The beams' races: against a numpy loop, recursive least squares, and themselves."""

import numba
import numpy as np

import streamcov as sc

from . import numpy_loop
from .race import Race, agree
from .speed import FORGETTING, WINDOW, samples

LOAD = 0.01
OAS = {"shrinkage": "oas"}
SLOW = 0.99999  # RLS takes as long with any forgetting, and with this it stays accurate.


def steering(p):
    return sc.Array.linear(p, 0.5).steering(20, frequency=1, speed=1)


@numba.njit(fastmath=True, error_model="numpy")
def rls(X, a, forgetting, real, imag):
    """Recursive least squares: rank-one updates of the inverse, whose parts are `real` and `imag`."""
    p, y = len(a), np.empty(len(X), np.complex128)
    kr, ki, ur, ui = np.empty(p), np.empty(p), np.zeros(p), np.zeros(p)
    for j in range(p):
        for i in range(p):
            ur[i] += real[j, i] * a[j].real + imag[j, i] * a[j].imag
            ui[i] += real[j, i] * a[j].imag - imag[j, i] * a[j].real
    gain, grow = (ur * a.real + ui * a.imag).sum(), 1 / forgetting
    for t in range(len(X)):
        kr[:], ki[:] = 0, 0
        for j in range(p):
            xr, xi = X[t, j].real, X[t, j].imag
            for i in range(p):
                kr[i] += real[j, i] * xr + imag[j, i] * xi
                ki[i] += real[j, i] * xi - imag[j, i] * xr
        total, along = forgetting, 0j
        for i in range(p):
            total += X[t, i].real * kr[i] + X[t, i].imag * ki[i]
            along += a[i].conjugate() * complex(kr[i], ki[i])
        root = 1 / np.sqrt(total)
        for i in range(p):  # Both factors alike, so that the inverse stays Hermitian.
            kr[i] *= root
            ki[i] *= root
        for j in range(p):
            cr, ci = kr[j], ki[j]
            for i in range(p):
                real[j, i] = grow * (real[j, i] - (cr * kr[i] + ci * ki[i]))
                imag[j, i] = grow * (imag[j, i] - (ci * kr[i] - cr * ki[i]))
        gain = grow * (gain - (along.real**2 + along.imag**2) / total)
        y[t] = along / (total * gain)
    return y


def by_rls(blocks, a, forgetting):
    real, imag = np.eye(len(a)) / LOAD, np.zeros((len(a), len(a)))
    return [rls(block, a, forgetting, real, imag) for block in blocks]


def check_rls(outputs, X, a):
    """It has no shrinkage, so it is checked against its own batch answer."""
    head = X[:512]
    w = np.linalg.solve((head.T * SLOW ** -np.arange(1.0, 513)) @ head.conj() + LOAD * np.eye(len(a)), a)
    agree(np.concatenate(outputs)[511:], [np.vdot(w, head[-1]) / np.vdot(w, a)], 1e-7)


def check_last(beam, outputs, X, halflife):
    """The last output is Capon's for the two-pass sample covariance plus the beam's load."""
    weights = 0.5 ** (np.arange(len(X))[::-1] / halflife)
    S = sc.estimate(X, "none", weights=weights, center=False).sample_covariance
    w = np.linalg.solve(S + beam.diagonal_load * np.eye(len(S)), beam.steering)
    agree(outputs[-1:], [np.vdot(w, X[-1]) / np.vdot(w, beam.steering)])


def default_against_rls(p, rows=None):
    # Long enough that making the beam, which takes a third of a millisecond, is not what is timed.
    X, a = samples(2048 * (1280 // p), p, True), steering(p)
    blocks = np.split(X, len(X) // (rows or len(X)))

    def ours():
        beam = sc.CaponBeamformer(a, halflife=1000)
        return beam, [beam.update_many(block) for block in blocks]

    def check(found, peer):
        check_last(found[0], found[1][-1], X, 1000)
        check_rls(peer, X, a)

    work = f"beam.update_many, p = {p}" + f", blocks of {rows}" * bool(rows)
    return Race(work, "RLS in numba", ours, lambda: by_rls(blocks, a, SLOW), (len(X), len(X)), check)


def oas_against_rls(p, rows=None, refresh=1):
    X, a = samples(2048 * (1280 // p), p, True), steering(p)
    blocks = np.split(X, len(X) // (rows or len(X)))

    def ours():
        beam = sc.CaponBeamformer(a, forgetting=SLOW, refresh=refresh, **OAS)
        return [beam.update_many(block) for block in blocks]

    def check(outputs, peer):
        due = slice(refresh - 1, 512, refresh)
        agree(np.concatenate(outputs)[due], numpy_loop.capon(X[:512], a, SLOW)[due])
        check_rls(peer, X, a)

    work = f"beam.update_many, OAS, p = {p}, " + (f"blocks of {rows}" if rows else f"refresh={refresh}")
    return Race(work, "RLS in numba", ours, lambda: by_rls(blocks, a, SLOW), (len(X), len(X)), check)


def moving_load(p):
    """Single calls of a beam that has settled, against RLS in a compiled loop."""
    X, a = samples(4000, p, True), steering(p)
    rows = list(X[2000:])

    def settled():
        beam = sc.CaponBeamformer(a, halflife=500, **OAS)
        beam.tracker.update_many(X[:2000])
        return beam

    def check(_, peer):
        beam = settled()
        check_last(beam, list(map(beam.update, rows)), X, 500)
        agree(beam.weights, sc.capon_weights(beam.tracker, a))
        check_rls(peer, X[2000:], a)

    update = settled().update
    sides = (lambda: list(map(update, rows))), (lambda: by_rls([X[2000:]], a, SLOW))
    return Race(f"beam.update, OAS, p = {p}", "RLS in numba, in one call", *sides, (2000, 2000), check)


def update(load):
    X, a = samples(10_000, 10, True), steering(10)
    rows = list(X)

    def beam():
        return sc.CaponBeamformer(a, forgetting=FORGETTING, load=load)

    return Race(
        f"beam.update, {'OAS, ' * (load == 'rule')}p = 10",
        "numpy loop",
        lambda: list(map(beam().update, rows)),
        lambda: numpy_loop.capon(X[:1000], a, FORGETTING),
        (len(X), 1000),
        lambda ours, peer: agree(ours, peer if load == "rule" else beam().update_many(X)),
    )


def held_update(p):
    rows, a = list(samples(10_240, p, True)), steering(p)

    def side(refresh):
        return lambda: list(map(sc.CaponBeamformer(a, refresh=refresh, **OAS).update, rows))[255::256]

    return Race(f"beam.update, OAS, p = {p}, refresh=256", "refresh=1", side(256), side(1), (10_240, 10_240))


def oas_block(p, windowed=False):
    X, a, few = samples(1_000_000 // p if p < 64 else 1024, p, True), steering(p), 1000 if p < 64 else 150
    memory = {"window": WINDOW} if windowed else {"forgetting": FORGETTING}
    return Race(
        f"beam.update_many, OAS, {'window 256, ' * windowed}p = {p}",
        "numpy loop",
        lambda: sc.CaponBeamformer(a, **memory, **OAS).update_many(X),
        lambda: numpy_loop.capon(X[:few], a, FORGETTING),
        (len(X), few),
        lambda ours, _: agree(ours, numpy_loop.capon(X[:few], a, **memory)),
    )


def wide_beam(array, X, **options):
    audio = {"sample_rate": 16_000, "speed": 343, "frame": 512, "forgetting": FORGETTING}
    return sc.WidebandBeamformer(array, 20, **audio, **options).process(X)


def wideband(load):
    X, array = samples(256 * 600, 8), sc.Array.circular(8, 0.05)
    vectors = array.steering(20, frequency=np.fft.rfftfreq(512, 1 / 16_000), speed=343)
    return Race(
        f"WidebandBeamformer, {'OAS, ' * (load == 'rule')}8 channels, a frame",
        "numpy loop over all bins at once",
        lambda: wide_beam(array, X, load=load),
        lambda: numpy_loop.wideband(X[: 256 * 100], vectors, 512, FORGETTING),
        (600, 100),
        lambda ours, peer: agree(ours, peer if load == "rule" else wide_beam(array, X[:25_000])),
    )


def threaded_block(load):
    X, a = samples(400_000, 10, True), steering(10)

    def side(threads):
        return lambda: sc.CaponBeamformer(a, forgetting=FORGETTING, load=load).update_many(X, threads=threads)

    work = f"beam.update_many, {'OAS, ' * (load == 'rule')}p = 10, 2 threads"
    return Race(work, "1 thread", side(2), side(1), (len(X), len(X)))


def threaded_wideband():
    X, array = samples(256 * 2000, 8), sc.Array.circular(8, 0.05)
    ours, peer = (lambda: wide_beam(array, X, threads=2)), (lambda: wide_beam(array, X))
    return Race("WidebandBeamformer, 2 threads", "1 thread", ours, peer, (2000, 2000))


LOADS = ("auto", "rule")
RACES = [
    *((update, load) for load in LOADS),
    *((default_against_rls, p) for p in (5, 10, 32, 128)),
    (default_against_rls, 5, 1024),
    *((moving_load, p) for p in (32, 64, 128, 256)),
    (held_update, 8),
    *((oas_block, p) for p in (5, 10, 32, 64, 128, 256)),
    *((oas_block, p, True) for p in (10, 128)),
    *((oas_against_rls, 5, rows) for rows in (128, 1024)),
    *((oas_against_rls, p, None, 256) for p in (5, 32, 128)),
    *((wideband, load) for load in LOADS),
    *((threaded_block, load) for load in LOADS),
    (threaded_wideband,),
]
