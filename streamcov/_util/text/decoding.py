"""From a file's bytes to whole lines, which the rest of this package takes in UTF-8."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from itertools import islice
from pathlib import Path
from typing import IO, Any

_LONGEST_LINE = 1 << 24
_SAMPLE = 1 << 16
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
_CONTROL = re.compile("[\0-\6]")
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"\xfd7zXZ": lzma}
_PACKERS |= {b"BZh%d1AY&" % level: bz2 for level in range(1, 10)}
PACKED = tuple(_PACKERS)


def open_bytes(path: Path) -> IO[bytes]:
    """The file's content, unpacked on the way if it is gzip, bzip2 or xz."""
    with path.open("rb") as file:
        start = file.read(8)
    packer = next((own for magic, own in _PACKERS.items() if start.startswith(magic)), None)
    return packer.open(path) if packer else path.open("rb")


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with `start`.

    The library lists those that fit. Its own ranking is made for prose, and puts a wrong one first for some
    tables, even in UTF-8, so the one that yields the most digits and separators is taken.
    """
    from charset_normalizer import from_bytes

    while len(start) >= 4096 and start[-1] >= 0x80:  # A sample may end within a character.
        start = start[:-4]
    fitting = from_bytes(start, threshold=100, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    texts = {match.encoding: str(match)[:4096] for match in fitting}
    scores = {
        name: len(re.findall(r"[0-9<,;| \t\r\n]", own))
        for name, own in texts.items()
        if not _CONTROL.search(own)
    }
    if not any(scores.values()):
        raise ValueError("this is binary data, not a table of text")
    return max(scores, key=lambda name: (scores[name], name in ("utf_8", "cp1252"), name == "utf_8"))


def as_text(content: bytes) -> IO[str]:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", errors="replace")


def open_lines(path: Path) -> IO[Any]:
    """For `read_batch`. UTF-8 with the usual line ends stays bytes, which saves decoding it."""
    file = open_bytes(path)
    encoding = encoding_of(start := file.read(_SAMPLE))
    file.seek(0)
    if encoding == "utf_8" and start.count(b"\r") <= start.count(b"\r\n") + 1 and b"\n" in start:
        return file
    lines = io.TextIOWrapper(file, encoding, errors="replace")
    lines.read(1)  # The byte-order mark tells the decoder how to read whatever place is sought later.
    lines.seek(0)
    return lines


def read_batch(file: IO[Any], size: int) -> bytes:
    """About so many bytes, up to the end of a row. Empty at the end of the file."""
    content = _in_utf8(file.read(size)) + _read_line(file)
    quotes = content.count(b'"') if b'"' in content else 0
    for _ in range(20):  # A quoted cell may hold line breaks; a stray quote must not swallow the file.
        if quotes % 2:
            content += (line := _read_line(file))
            quotes += line.count(b'"')
    return content


def _read_line(file: IO[Any]) -> bytes:
    if len(line := file.readline(_LONGEST_LINE)) == _LONGEST_LINE:
        raise ValueError(f"a line is longer than {_LONGEST_LINE:,} characters")
    return _in_utf8(line)


def _in_utf8(text: str | bytes) -> bytes:
    return text.encode(errors="replace") if isinstance(text, str) else text


def read_text(path: Path, most: int) -> str:
    """A whole file of at most so many bytes, with every kind of line end as a newline."""
    with open_bytes(path) as file:
        try:
            content = b"".join(islice(iter(lambda: file.read(1 << 20), b""), (most >> 20) + 1))
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise ValueError(f"the file is truncated or damaged ({error})") from error
    if len(content) > most:
        raise ValueError(f"at over {most / 1e6:,.0f} MB this is too large to be read whole")
    text = io.TextIOWrapper(io.BytesIO(content), encoding_of(content), errors="replace").read()
    return text.removeprefix("\ufeff")
