"""Tables in text files, as people save them. One reader serves data and geometry."""

from .cells import Row, parse_number
from .decoding import PACKED, encoding_of, open_bytes, open_lines, read_batch, read_text
from .delimited import Table
from .names import inert, printable, split_unit

__all__ = ["PACKED", "Row", "Table", "encoding_of", "inert", "open_bytes", "open_lines", "parse_number"]
__all__ += ["printable", "read_batch", "read_text", "split_unit"]
