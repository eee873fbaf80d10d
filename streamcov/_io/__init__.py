"""Recordings in, beams out."""

from .opening import open_recording
from .recording import Recording

__all__ = ["Recording", "open_recording"]
