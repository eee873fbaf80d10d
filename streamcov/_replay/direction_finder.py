"""The public direction finder: the search, with a calibration that may come from a file."""

from typing import Any

from .._io.opening import read_gains
from .._locating.finder import Finder


class DirectionFinder(Finder):
    __doc__, __module__ = Finder.__doc__, "streamcov"

    def _read_gains(self, calibration: Any, channels: int) -> Any:
        return read_gains(calibration, channels)
