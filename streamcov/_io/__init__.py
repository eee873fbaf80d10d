"""Recordings in, signals out."""

from .opening import calibrate, open_recording
from .recording import Recording, tape_of
from .source import Gap

__all__ = ["Gap", "Recording", "calibrate", "open_recording", "tape_of"]
