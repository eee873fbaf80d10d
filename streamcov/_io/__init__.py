"""Recordings in, signals out. The rest of the package imports from here."""

from .opening import calibrate, open_recording, read_gains
from .placing import mixed_components
from .reader import Gap, rows_per_read, spans
from .recording import Recording, Times, clock_of, fingerprint, require_oldest_first, span_of, tape_of
from .writers import open_writer

__all__ = ["Gap", "Recording", "Times", "calibrate", "clock_of", "fingerprint", "mixed_components"]
__all__ += ["open_recording", "open_writer", "read_gains", "require_oldest_first", "rows_per_read"]
__all__ += ["span_of", "spans", "tape_of"]
