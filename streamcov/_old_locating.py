"""Format 1 of locating."""

from typing import Any

CHECKPOINTS: dict[str, Any] = {}
PICKLES: dict[str, Any] = {}
GONE = {"_replay.api"}
