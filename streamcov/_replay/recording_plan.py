"""The plan of a search, with the recording that feeds it."""

from typing import Any

from .._io import Recording, mixed_components, span_of, tape_of
from .._locating.plan import Cuts, Plan, Sampling
from .._locating.request import Request


class RecordingPlan(Plan):
    """A job that is resumed has its `cuts`, and the options that its beam has `settled` on."""

    def __init__(
        self,
        recording: Recording,
        request: Request,
        cuts: Cuts | None = None,
        settled: dict[str, Any] | None = None,
    ) -> None:
        if not isinstance(recording, Recording):
            raise TypeError(f"recording must come from open_recording, not be {type(recording).__name__}")
        if recording.channels < 2:
            hint = "; if each file is a channel, give `join='channels'`" * (
                tape_of(recording).equal_files > 1
            )
            raise ValueError(f"the recording has one channel, and a direction needs at least two{hint}")
        if mixed := mixed_components(recording.names or ()):
            raise ValueError(mixed)
        if recording.array is None:
            raise ValueError(
                "the recording does not say where its sensors are: give `geometry`, "
                f"a file or a shape such as linear:{recording.channels}:0.04"
            )
        self.recording, self.tape, self.live = recording, tape_of(recording), recording.samples is None
        facts = (
            recording.array,
            recording.sample_rate,
            recording.is_complex,
            recording.frequency,
            recording.names,
        )
        own_phases = recording.is_complex and self.tape.by_channel and self.tape.gains is None
        super().__init__(
            request, Sampling(*facts, *span_of(recording, request.start, request.end), own_phases), cuts
        )
        self.settled = settled or {}
