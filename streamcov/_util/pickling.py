"""Pickles that carry a format number, and name no private class."""

from typing import Any, ClassVar

from .. import _migrations
from .._migrations import FORMAT


class Pickled:
    """Pickles and copies an object as its public attributes, and as the plain contents that `_pickled` gives.

    Plain contents are numbers, text, arrays, containers of them, and objects of public classes.
    """

    _kind: ClassVar[str]

    def _pickled(self) -> dict[str, Any]:
        return {}

    def _unpickle(self, contents: dict[str, Any]) -> None:
        """Initialise a bare instance, which has its public attributes already, from what `_pickled` gave."""

    def __getstate__(self) -> dict[str, Any]:
        held: Any = object.__getstate__(self) or {}
        held = (held[0] or {}) | held[1] if isinstance(held, tuple) else held  # With a subclass's slots.
        attributes = {name: value for name, value in held.items() if not name.startswith("_")}
        return {"format": FORMAT, "attributes": attributes, "contents": self._pickled()}

    def __setstate__(self, state: Any) -> None:
        attributes, contents = _migrations.pickled(self._kind, state)
        for name, value in attributes.items():
            object.__setattr__(self, name, value)
        self._unpickle(contents)
