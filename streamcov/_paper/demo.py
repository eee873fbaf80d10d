"""The demo: every beamformer on one simulated stream, with a jammer that moves."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .._arrays.arrays import Array
from .._beams.capon import CaponBeamformer
from .._beams.robust import RobustBeamformer, interpreted
from .._beams.weights import capon_weights
from .._tracking.tracker import CovarianceTracker
from ..simulate import Scene
from .styles import line

SENSORS, SNAPSHOTS, WINDOW = 10, 400, 32
SIGNAL, LOOK, STILL_JAMMER, JAMMER_PATH = 20, 18, 45, (-40, -20)
POWER_DB = (10, 25, 15)
RULES = ("none", "lw", "rblw", "oas")

DESCRIPTION = (
    f"{SENSORS} sensors look at {LOOK} deg for a {POWER_DB[0]} dB signal that is at {SIGNAL} deg.\n"
    f"A {POWER_DB[1]} dB jammer moves from {JAMMER_PATH[0]} to {JAMMER_PATH[1]} deg, "
    f"and one of {POWER_DB[2]} dB stays at {STILL_JAMMER} deg.\n"
    f"The weights are renewed after each of {SNAPSHOTS} snapshots, from the last {WINDOW}."
)


class Outcome(NamedTuple):
    sinr: dict[str, np.ndarray]  # In dB, after each snapshot.
    azimuths: np.ndarray  # The truth, of shape (snapshots, sources).
    found: np.ndarray  # Rows of snapshot, azimuth and whether it is the wanted source.


def simulate(seed: int) -> Outcome:
    array = Array.linear(SENSORS, 0.5)
    azimuths = np.column_stack(
        np.broadcast_arrays(SIGNAL, np.linspace(*JAMMER_PATH, SNAPSHOTS), STILL_JAMMER)
    )
    scene = Scene(array.steering(azimuths, frequency=1, speed=1), POWER_DB)
    look = array.steering(LOOK, frequency=1, speed=1)
    trackers = {rule: CovarianceTracker(rule, window=WINDOW, center=False) for rule in RULES}
    # The demo is a newcomer's first run, when nothing is compiled yet.
    robust = interpreted(RobustBeamformer(array, LOOK, frequency=1, speed=1, window=WINDOW))
    beams = {"default": CaponBeamformer(look, window=WINDOW), "robust": robust}

    weights: dict[str, list[np.ndarray]] = {name: [] for name in (*RULES, "default", "robust")}
    found = []
    for step, x in enumerate(scene.snapshots(SNAPSHOTS, seed), 1):
        for rule, tracker in trackers.items():
            tracker.update(x)
            weights[rule].append(capon_weights(tracker, look))
        for name, beam in beams.items():
            beam.update(x)
            weights[name].append(beam.weights)
        if step % 8 == 0:
            found += [(step, source.azimuth, source.wanted) for source in robust.sources]
    adaptive = {name: scene.sinr(history) for name, history in weights.items()}
    sinr = {"delay-and-sum": scene.sinr(look), **adaptive, "optimum": scene.optimum}
    return Outcome(sinr, azimuths, np.reshape(found, (-1, 3)))


def draw(outcome: Outcome) -> Figure:
    figure = Figure(figsize=(8, 6), layout="constrained")
    quality, bearings = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    steps = np.arange(1, SNAPSHOTS + 1)
    for name, sinr in reversed(outcome.sinr.items()):
        quality.plot(steps, sinr, linewidth=1.2, **line(name))
    quality.set(
        title=f"A moving jammer, and a beam that looks {abs(SIGNAL - LOOK)}° off the signal",
        ylabel="SINR (dB)",
    )
    quality.set(xlim=(0, SNAPSHOTS), ylim=(-15, 22))

    bearings.plot(steps, outcome.azimuths, color="black", linewidth=0.8)[0].set_label("truth")
    for wanted, label, colour in (
        (1, "robust: kept", line("robust")["color"]),
        (0, "robust: nulled", "#CC79A7"),
    ):
        rows = outcome.found[outcome.found[:, 2] == wanted]
        bearings.plot(rows[:, 0], rows[:, 1], ".", color=colour, label=label)
    bearings.set(xlabel="snapshot", ylabel="azimuth (°)", ylim=(-60, 60))
    for axes in (quality, bearings):
        axes.grid(alpha=0.25)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
