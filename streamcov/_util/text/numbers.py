"""Numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "+nan", "null", "none", "-", "--", "?"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'"})
_LOOKS_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ORDINARY = re.compile(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?")
_SPOILT = re.compile(r"\W{0,3}\d|#[A-Z]")
_SMALL_INTEGER = re.compile(r"[+-]?\d{1,3}")


def _grammar(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d+)"
    size = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?|nan"
    return re.compile(
        rf"(?P<real>[+-]?(?:{size}))(?: *(?P<sign>[+-]|\+ *-) *"
        rf"(?:(?P<imag>{size})?(?: ?\*? ?)(?:im?|j)|[ij] ?\*? ?(?P<after>{size})))?"
        rf"|(?P<pure>[+-]?(?:{size}))\*?[ij]",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ", '"), ",": _grammar(",", ". '")}
_TO_PYTHON = {".": str.maketrans("d", "e", ", '"), ",": str.maketrans("d,", "e.", ". '")}


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """The cell's value, NaN if it says that there is none, and None if it is no number."""
    text = _plain(cell)
    if text in _MISSING:
        return math.nan
    bracketed = text[0] == "(" and text[-1] == ")"
    match = _GRAMMARS[decimal].fullmatch(text[1:-1].strip() if bracketed else text)
    if match is None:
        return None
    table = _TO_PYTHON[decimal]
    if match["pure"]:
        return complex(0, float(match["pure"].translate(table)))
    real = float(match["real"].translate(table))
    if not match["sign"]:
        return None if bracketed else real  # Accountants would mean a negative number.
    imaginary = float((match["imag"] or match["after"] or "1").translate(table))
    return complex(real, -imaginary if "-" in match["sign"] else imaginary)


def is_missing(cell: str) -> bool:
    return _plain(cell) in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if _ORDINARY.fullmatch(cell):
        return True
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in _GRAMMARS)


def resembles_number(cell: str) -> bool:
    """Whether the cell is a number, or a spoilt one such as "12 V", "(3.5)" or "#DIV/0!"."""
    return is_number(cell) or bool(_SPOILT.match(cell))


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that these (line, cell) pairs use. Only "1,234" and its like can be read both ways."""
    doubtful: dict[str, tuple[int, str]] = {}
    small_integers = False
    for line, cell in cells:
        text = _plain(cell)
        if _LOOKS_GROUPED.fullmatch(text):
            doubtful.setdefault(text[-4], (line, cell))
        elif "," in text or "." in text:
            fitting = [mark for mark in _GRAMMARS if parse_number(text, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
        else:
            small_integers = small_integers or bool(_SMALL_INTEGER.fullmatch(text))
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    if unusual not in doubtful:
        return usual
    if list(doubtful) == ["."] and not small_integers:
        return "."
    line, cell = doubtful[unusual]
    raise ValueError(
        f"line {line}: in {cell!r} the {unusual!r} may mark decimals or thousands; "
        "save the file with commas between cells, decimal points and no thousands separators"
    )


def _plain(cell: str) -> str:
    if not cell.isascii():
        # Not NFKC as a whole, which would read 10² as 102.
        cell = "".join(map(_plain_character, cell.translate(_SIGNS)))
    text = cell.strip().lower()
    if text.startswith('="') and text.endswith('"'):  # How spreadsheets are told to keep a cell as text.
        return text[2:-1]
    return text.strip("'")


def _plain_character(character: str) -> str:
    if character.isspace():
        return " "
    if character.isdecimal() or unicodedata.east_asian_width(character) == "F":
        return str(unicodedata.decimal(character, unicodedata.normalize("NFKC", character)))
    return "" if unicodedata.category(character) == "Cf" else character
