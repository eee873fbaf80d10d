"""From a geometry file to sensor positions and names."""

from .dialects import read_sites
from .inventory import inventory_sites
from .sites import Polarity, Sites, faces_back

__all__ = ["Polarity", "Sites", "faces_back", "inventory_sites", "read_sites"]
