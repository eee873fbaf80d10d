"""Tables in text files, as people save them. One parser serves data and geometry."""

from .decoding import detect_encoding, read_batch, read_text
from .headings import inert, printable, split_unit
from .rows import Row
from .table import Table

__all__ = ["Row", "Table", "detect_encoding", "inert", "printable", "read_batch", "read_text", "split_unit"]
