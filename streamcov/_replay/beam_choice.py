"""Which beamformer writes a replay's output, and with what settings."""

from typing import Any, NamedTuple

from .._arrays.arrays import centred
from .._beams.wideband_settings import BASEBAND_FRAME, check_frame
from .._util.options import MEMORIES
from .recording_plan import RecordingPlan

_CABLES = 1e-9  # Seconds by which channels may differ unknown to the geometry.
# Delays of this many samples across the array leave a narrowband null about 35 dB deep.
_WIDE = 0.01
_FEWEST_FRAMES = 128


class BeamChoice(NamedTuple):
    """`frame` is None for a narrowband beam. `options` are the keyword arguments that all its kinds take."""

    name: str
    frame: int | None
    options: dict[str, Any]


def choose_beam(plan: RecordingPlan, band: tuple[float, float] | None = None) -> BeamChoice:
    """`band` is that of a radio source that the beam keeps to."""
    request = plan.request
    if request.beam == "speech" or (request.beam is None and _suits_speech(plan)):
        if plan.carrier or request.tracker_options:
            raise ValueError("the speech beam takes real audio, and none of the tracker's options")
        return BeamChoice("speech", None, {"on_invalid": "skip"})
    frame, p = _frame(plan), plan.channels
    if band:
        frame = max(frame or 0, 2 * plan.transform.frame)
    options = request.tracker_options | {"on_invalid": "skip"}
    if all(options.get(name) is None for name in MEMORIES):
        if plan.carrier:
            steps = max(256 if frame else 1024, 32 * p)
        else:
            steps = max(round(8 * plan.rate / (frame or 1)), 16 * p)
        options["window"] = min(steps, 4096)
    return BeamChoice(
        "robust" if request.robust else "capon", frame, options | plan.settled.get("options", {})
    )


def _suits_speech(plan: RecordingPlan) -> bool:
    request = plan.request
    asked_otherwise = request.robust or request.point is not None or request.tracker_options
    return plan.may_be_speech and not asked_otherwise


def _frame(plan: RecordingPlan) -> int | None:
    request, array = plan.request, centred(plan.array)
    if not plan.carrier:
        return check_frame(
            request.frame, array, plan.rate, plan.speed, plan.band if request.band else None, None
        )
    if request.frame or plan.measured or plan.rate > 2 * plan.carrier:
        return request.frame
    wide = plan.rate * (plan.aperture / plan.speed + _CABLES) > _WIDE and plan.time_unit == "s"
    # A memory that the user gave in snapshots stays in snapshots, unless a band needs frames.
    if plan.band is None and not (
        wide and all(request.tracker_options.get(name) is None for name in MEMORIES)
    ):
        return None
    # A band needs only enough bins to be cut out, and wider bins learn sooner.
    frame = BASEBAND_FRAME if wide or not plan.band else 2 * plan.transform.frame
    while plan.length and frame > 16 and frame * _FEWEST_FRAMES > 2 * plan.length:
        frame //= 2
    return 4 * -(-max(frame, plan.transform.frame if plan.band else 0) // 4)
