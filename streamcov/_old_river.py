"""Format 1 of river."""

from typing import Any

PICKLES: dict[str, Any] = {}
GONE: set[str] = set()
