"""The `channels` option: a count, a choice among the channels, or both."""

import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from .._util.inputs import as_count
from .complaints import listing

MOST_CHANNELS = 1 << 20


@dataclass(frozen=True)
class Choice:
    count: int | None = None
    items: tuple[int | str, ...] | None = None

    def columns(self, total: int, names: Sequence[str] | None) -> list[int]:
        """The chosen columns of a file with `total` channels, in the order asked for."""
        if self.count not in (None, total):
            raise ValueError(
                f"`channels` gives a count of {self.count}, but there are {total}; "
                f"to choose some, list them from 0, as in `channels='0-{min(self.count or 1, total) - 1}'`"
            )
        if self.items is None:
            return list(range(total))
        columns = [column for item in self.items for column in _find(item, total, names)]
        if repeated := [column for column, times in Counter(columns).items() if times > 1]:
            raise ValueError(f"`channels` chooses channel {repeated[0]} twice")
        return columns


def parse_channels(channels: Any) -> Choice:
    """Accepts 6, "6", [0, 2], ["a", "b"], "0,2-4", "*Z", and "1-4/6" for a choice and a count."""
    if channels is None:
        return Choice()
    if isinstance(channels, numbers.Number):
        return Choice(count=_as_channel_count(channels))
    if isinstance(channels, str):
        both = re.fullmatch(r"(?:(.*)/)?\s*(\d+)\s*", channels)
        count = _as_channel_count(int(both[2])) if both else None
        if both and both[1] is None:
            return Choice(count=count)
        channels = [item.strip() for item in (both[1] if both else channels).split(",") if item.strip()]
    elif isinstance(channels, Iterable):
        count = None
    else:
        raise TypeError(f"channels must be a count, or a list of indices or names, not {channels!r}")
    items = tuple(item if isinstance(item, str) else as_count(item, "a channel", 0) for item in channels)
    if not items:
        raise ValueError("`channels` chooses no channel")
    return Choice(count, items)


def folded(name: str) -> str:
    """As names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def aliases(name: str) -> list[str]:
    """The names that a channel answers to, the most exact first: NET.STA.LOC.CHA is also STA."""
    name = folded(name)
    if name.count(".") != 3:
        return [name]
    network, station, location, _ = name.split(".")
    return [name, f"{network}.{station}.{location}", f"{station}.{location}", f"{network}.{station}", station]


def _as_channel_count(value: Any) -> int:
    count = as_count(value, "the count in `channels`")
    if count > MOST_CHANNELS:
        raise ValueError(f"`channels` must be at most {MOST_CHANNELS:,}, not {count:,}")
    return count


def _find(item: int | str, total: int, names: Sequence[str] | None) -> list[int]:
    if isinstance(item, str) and names and item in names:
        return [column for column, name in enumerate(names) if name == item]
    if run := re.fullmatch(r"(\d+)(?:-(\d+))?", str(item)):
        first, last = int(run[1]), int(run[2] or run[1])
        if max(first, last) >= total:
            raise ValueError(f"`channels` asks for {item}, but the channels are 0 to {total - 1}")
        step = 1 if first <= last else -1
        return list(range(first, last + step, step))
    if not names:
        raise ValueError(
            f"`channels` asks for {item!r}, but the channels have no names; use 0 to {total - 1}"
        )
    pattern = folded(str(item))
    found = [
        column
        for column, name in enumerate(names)
        if pattern in aliases(name) or fnmatchcase(folded(name), pattern)
    ]
    if not found:
        raise ValueError(f"`channels` asks for {item!r}, but the channels are {listing(names)}")
    return found
