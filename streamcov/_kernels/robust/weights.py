"""The entry point: weights for each estimate in turn, from a model that is fitted again when it is stale."""

import numpy as np

from ..cells import positive_median
from ..compiler.jit import block_kernel
from ..ldl import SINGULAR
from .algebra import allocating, copy, form, inner, sandwich, solve
from .fallback import fall_back
from .model import LOOK, POWER, QUIESCENT, STEERING, UNEXPLAINED, Model, Pointing, fit

# The entries of `settings`, after the three of the look direction.
TOLERANCE, REFRESH, DEAD_BELOW, DDOF, TURNS, OWN_LOAD = range(3, 9)
# The columns of `counters`. DUE counts the estimates left until the next fit. A beam may search only
# at every TURNS-th estimate, from its own TURN on, so that many beams do not all search at once.
DUE, SEEN, FITTED_N, FITTED_POWER, LAST_POWER, INTERFERERS, SOURCES, UNMODELLED, TURN = range(9)
# With no model: the load of its own choice, or 0, and the least load, as shares of the mean power; and
# whether the rule's load is the most.
CHOSEN, LEAST, CAPPED = range(9, COUNTERS := 12)
OUTDATED = -1e6  # DUE, once something has arrived that the model lacks.

# Under this extent the price of long weights would leave the beam idle, so the rule's load is the most.
_SMALL = 1.0
# Until a beam's turn to search comes, this share nulls a loud arrival in part, and spares a wanted one.
_INTERIM_LOAD = 1.0

# A young stream changes quickly, so a fit lasts at most this share of its age.
_YOUTH = 8
# The output power has grown by this many snapshots' worth only if something new has arrived.
_SURPRISE = 12.0
# A smaller power counts as silence, since its reciprocal could overflow.
_SILENT = 1e-280


def adapt(
    settings: np.ndarray,
    axes: np.ndarray,
    extents: np.ndarray,
    counters: np.ndarray,
    fitted: np.ndarray,
    vectors: np.ndarray,
    ridges: np.ndarray,
    sources: np.ndarray,
    shrunk: np.ndarray,
    sample: np.ndarray,
    n_effective: np.ndarray,
    rhos: np.ndarray,
    weights: np.ndarray,
    tick: float,
) -> None:
    """Fill weights[step, beam] from the estimates at [step, beam], each of which is `tick` snapshots on.

    The arrays from `extents` to `sources` have an entry for each beam.
    """
    for beam in range(len(counters)):
        counter, model = counters[beam], Model(vectors[beam], ridges[beam], sources[beam])
        for step in range(len(weights)):
            R, S, n = shrunk[step, beam], sample[step, beam], n_effective[step, beam] - settings[DDOF]
            counter[SEEN] += tick
            counter[DUE] -= tick
            rho, out = rhos[step, beam], weights[step, beam]
            outdated = counter[DUE] <= OUTDATED
            if (counter[SEEN] + counter[TURN]) % settings[TURNS] if tick else outdated:
                if outdated or not _follow(R, S, n, rho, counter, model, out):
                    counter[DUE] = OUTDATED  # Until its turn comes, Capon nulls what has arrived.
                    own = settings[OWN_LOAD] > 0 and extents[beam, 0] >= _SMALL
                    _capon(S if own else R, own * _INTERIM_LOAD, model.vectors[STEERING], out)
            elif counter[DUE] <= 0 or not (_follow(R, S, n, rho, counter, model, out) or not tick):
                counter[FITTED_N] = n_effective[step, beam]
                _refit(S, n, settings, axes, extents[beam], counter, fitted[beam], model)
                _follow(R, S, n, rho, counter, model, out)


compiled_adapt = block_kernel(adapt)


@allocating
def _follow(
    shrunk: np.ndarray,
    S: np.ndarray,
    n: float,
    rho: float,
    counter: np.ndarray,
    model: Model,
    weights: np.ndarray,
) -> bool:
    """Set the weights from the model and the present estimate. Returns whether the model still holds."""
    p, count = len(S), int(counter[INTERFERERS])
    if count == UNEXPLAINED:
        load, steering = counter[CHOSEN], model.vectors[STEERING]
        if load > 0 and not (counter[CAPPED] and rho < load * (1 - rho)):
            _capon(S, max(load, counter[LEAST]), steering, weights)
        else:
            _capon(shrunk, max(counter[LEAST] * (1 - rho) - rho, 0.0), steering, weights)
        return True
    beams, present = np.empty((1 + count, p), np.complex128), np.empty((p, p), np.complex128)
    for j in range(p):
        for i in range(1 + count):
            beams[i, j] = model.vectors[QUIESCENT + i, j]
        for i in range(p):
            present[j, i] = S[j, i]
    outputs = sandwich(present, beams)
    normal, leaks = np.empty((count, count), np.complex128), np.empty(count, np.complex128)
    for i in range(count):
        leaks[i] = outputs[1 + i, 0]
        copy(outputs[1 + i, 1:], normal[i])
        normal[i, i] += model.ridges[i] + SINGULAR * normal[i, i]
    solve(normal, leaks)
    for j in range(p):
        weights[j] = beams[0, j]
        for i in range(count):
            weights[j] -= leaks[i] * beams[1 + i, j]
    expected, counter[LAST_POWER] = min(counter[FITTED_POWER], counter[LAST_POWER]), outputs[0, 0].real
    return 0 < counter[LAST_POWER] <= expected * (1 + _SURPRISE / n)


@allocating
def _capon(R: np.ndarray, more: float, steering: np.ndarray, weights: np.ndarray) -> None:
    """With `more` load, where `steering` is not zero. Delay-and-sum if R is zero or NaN."""
    p, level = len(R), 0.0
    for i in range(p):
        level += R[i, i].real / p
    loaded = np.empty((p, p), np.complex128)
    target = np.empty(p, np.complex128)
    solution = np.empty(p, np.complex128)
    for i in range(p):
        target[i] = solution[i] = steering[i]
        for j in range(i, p):
            coupled = level > _SILENT and steering[i] != 0 and steering[j] != 0
            loaded[i, j] = R[i, j] * (1 / level) if coupled else 0j
        loaded[i, i] += SINGULAR + (more if level > _SILENT else 0.0)
    gain = inner(target, solve(loaded, solution)).real
    for i in range(p):
        weights[i] = solution[i] * (1 / gain)


@allocating
def _refit(
    S: np.ndarray,
    n: float,
    settings: np.ndarray,
    axes: np.ndarray,
    extents: np.ndarray,
    counter: np.ndarray,
    fitted: np.ndarray,
    model: Model,
) -> None:
    """Fit the live channels, scaled to a trace of 1, and keep the S that the model came from."""
    p = len(S)
    for i in range(p):
        model.vectors[STEERING, i] = model.vectors[LOOK, i]
        for j in range(p):
            fitted[i, j] = S[i, j]
    counter[DUE], counter[INTERFERERS], counter[SOURCES] = 0, UNEXPLAINED, 0
    counter[CHOSEN] = counter[LEAST] = counter[UNMODELLED] = 0
    live, trace = _live_channels(S, settings[DEAD_BELOW])
    if not trace > _SILENT:
        return
    counter[DUE] = min(settings[REFRESH], counter[SEEN] // _YOUTH)

    q, d = len(live), 0
    while d < 3 and extents[d] > 0:
        d += 1
    scaled, spanned = np.empty((q, q), np.complex128), np.empty((d, q))
    aim = Pointing(np.empty(3), np.empty(3), settings[TOLERANCE])
    own = Model(np.zeros((len(model.vectors), q), np.complex128), np.zeros(p), np.zeros(model.sources.shape))
    for axis in range(3):
        aim.extents[axis], aim.direction[axis] = extents[axis], settings[axis]
    for i in range(q):
        own.vectors[LOOK, i] = own.vectors[STEERING, i] = model.vectors[LOOK, live[i]]
        for axis in range(d):
            spanned[axis, i] = axes[axis, live[i]]
        for j in range(q):
            scaled[i, j] = S[live[i], live[j]] * (1 / trace)
    if d > 0:
        counter[INTERFERERS], counter[SOURCES] = fit(scaled, n, spanned, aim, own)
    if counter[INTERFERERS] == UNEXPLAINED:
        chosen, counter[LEAST], shown = fall_back(scaled, n, extents[0], own.vectors[STEERING])
        counter[CHOSEN], counter[UNMODELLED] = chosen * settings[OWN_LOAD], shown * (d > 0)
        counter[CAPPED] = 0 < extents[0] < _SMALL
    counter[FITTED_POWER] = counter[LAST_POWER] = trace * form(scaled, own.vectors[QUIESCENT])

    for row in range(STEERING, len(own.vectors)):
        for i in range(p):
            model.vectors[row, i] = 0
        for i in range(q):
            model.vectors[row, live[i]] = own.vectors[row, i]
    for i in range(p):
        model.ridges[i] = trace * own.ridges[i]
        own.sources[i, POWER] *= trace
        for column in range(own.sources.shape[1]):
            model.sources[i, column] = own.sources[i, column]


@allocating
def _live_channels(S: np.ndarray, dead_below: float) -> tuple[np.ndarray, float]:
    """The channels with at least `dead_below` of the median of the positive powers, and their total power."""
    p, powers = len(S), np.empty(len(S))
    for i in range(p):
        powers[i] = S[i, i].real
    live, count, trace, floor = np.empty(p, np.int64), 0, 0.0, dead_below * positive_median(powers, p)
    for i in range(p):
        if powers[i] > 0 and powers[i] >= floor:
            live[count], count, trace = i, count + 1, trace + powers[i]
    return live[:count], trace
