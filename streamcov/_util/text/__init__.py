"""Tables in text files, as people save them. One parser serves data and geometry."""

from .decoding import PACKED, detect_encoding, open_bytes, open_lines, read_batch, read_text
from .headings import inert, printable, split_unit
from .rows import Row
from .table import LateColumn, Table

__all__ = [
    "PACKED",
    "LateColumn",
    "Row",
    "Table",
    "detect_encoding",
    "inert",
    "open_bytes",
    "open_lines",
    "printable",
    "read_batch",
    "read_text",
    "split_unit",
]
