"""From bytes to whole lines of text."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from pathlib import Path
from typing import Any, TextIO

_LONGEST_LINE = 1 << 24
_CONTROLS = bytes(range(7))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"\xfd7zXZ": lzma}
_PACKERS |= {b"BZh%d1AY&" % level: bz2 for level in range(1, 10)}
PACKED = tuple(_PACKERS)


def open_bytes(path: Path) -> Any:
    """The file's content, unpacked on the way if it is gzip, bzip2 or xz."""
    with path.open("rb") as file:
        start = file.read(8)
    packer = next((own for magic, own in _PACKERS.items() if start.startswith(magic)), None)
    return packer.open(path) if packer else path.open("rb")


def open_lines(path: Path, encoding: str) -> TextIO:
    return io.TextIOWrapper(open_bytes(path), encoding, errors="replace")


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that begins with `start`."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if any(control in start for control in _CONTROLS):
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
            return "utf-16-le" if odd > even else "utf-16-be"
        raise ValueError("this is binary data, not text")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_batch(stream: TextIO, characters: int) -> str:
    """About so many characters, up to the end of a row. Empty at the end of the stream."""
    text = stream.read(characters) + _read_line(stream)
    quotes = text.count('"') if '"' in text else 0
    for _ in range(20):  # A quoted cell may hold line breaks; a stray quote must not swallow the file.
        if quotes % 2 == 0:
            break
        line = _read_line(stream)
        text += line
        quotes += line.count('"')
    return text


def _read_line(stream: TextIO) -> str:
    line = stream.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        raise ValueError(f"a line is longer than {_LONGEST_LINE:,} characters")
    return line


def read_text(path: Path, most: int) -> str:
    """A whole file of at most so many bytes, with every kind of line end as a newline."""
    content = bytearray()
    with open_bytes(path) as file:
        try:
            while len(content) <= most and (more := file.read(1 << 20)):
                content += more
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"the file is truncated or damaged ({error})") from error
    if len(content) > most:
        raise ValueError(f"at over {most >> 20} MB this is too large to be read whole")
    text = content.decode(detect_encoding(bytes(content)), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
