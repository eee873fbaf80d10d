"""Tables in text files, as people save them. One reader serves data and geometry."""

from .cells import Row, parse_number, split_rows
from .decoding import PACKED, as_text, encoding_of, open_bytes, open_lines, read_batch, read_text
from .delimited import Table
from .names import inert, printable, split_unit

__all__ = ["PACKED", "Row", "Table", "as_text", "encoding_of", "inert", "open_bytes", "open_lines"]
__all__ += ["parse_number", "printable", "read_batch", "read_text", "split_rows", "split_unit"]
