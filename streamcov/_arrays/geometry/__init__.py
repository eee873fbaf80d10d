"""From a geometry file to sensor positions and names."""

from .files import read_layout
from .layout import Layout
from .stationxml import inventory_layout

__all__ = ["Layout", "inventory_layout", "read_layout"]
