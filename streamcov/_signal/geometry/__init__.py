"""From a geometry file to sensor positions and names."""

from .files import read_layout
from .layout import Layout

__all__ = ["Layout", "read_layout"]
