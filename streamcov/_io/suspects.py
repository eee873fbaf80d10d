"""Points out what is read as a signal but may be none: a clock with no heading, or a code for "missing".

Neither is ever dropped on suspicion, since that would renumber the channels or lose true values.
"""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from .columns import runs_like_a_clock

_ROWS_OF_A_CLOCK = 1000  # A slow signal may only rise for a hundred.
_SMALLEST_CODE = 99
_NINES = re.compile(r"-?9{2,}(\.9*|\.25)?|-3276[78]|.*e\+[1-3]\d")  # With int16's, and huge fill values.


def warn_of_clocks(block: np.ndarray, names: Sequence[str] | None) -> None:
    rows, count = block[:_ROWS_OF_A_CLOCK].real.astype(float), block.shape[1]
    clocks = [c for c in range(count) if runs_like_a_clock(rows[:, c], not names)]
    if 0 < len(clocks) <= min(3, count / 2):  # More are a table of ramps.
        edges = zip([-1, *clocks], [*clocks, count], strict=True)
        others = ",".join(f"{first + 1}-{last - 1}" for first, last in edges if first + 1 < last)
        warnings.warn(
            f"a clock or a counter may be among the signals: {', '.join(_name(c, names) for c in clocks)}; "
            f"to leave it out, give `channels='{others}'`",
            stacklevel=2,
        )


def warn_of_codes(block: np.ndarray, names: Sequence[object] | None, known: Sequence[float]) -> bool:
    """A code is a channel's least or greatest value, farther from the others than those are spread.

    Unless it is written in nines, it must also recur, and lie five times as far.
    """
    if block.dtype.kind == "c" or not block.size:
        return False
    if np.fmin.reduce(block, None) > -_SMALLEST_CODE and np.fmax.reduce(block, None) < _SMALLEST_CODE:
        return False
    for column, values in enumerate(np.ascontiguousarray(without_codes(block, known).T, float)):
        values = values[np.isfinite(values)]
        ends = {values.min(), values.max()} if len(values) else set()
        nines = [end for end in ends if _NINES.fullmatch(f"{end:.7g}")]
        for code in (end for end in ends if abs(end) >= _SMALLEST_CODE):
            if code not in nines and (code % 1 or np.sum(values == code) < 2):
                continue
            rest = values[~np.isin(values, [code, *nines])]
            spread = np.ptp(rest) * (1 if code in nines else 5) if len(rest) >= 5 else np.inf
            if (spread or code in nines) and abs(rest - code).min(initial=np.inf) > spread:
                text = str(np.float32(code) if np.float32(code) == code else code).removesuffix(".0")
                warnings.warn(
                    f"{_name(column, names)} holds {text}, far from its other values; if that is a code "
                    f"for a missing value, give `missing={text}`",
                    stacklevel=2,
                )
                return True
    return False


def without_codes(block: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    """With NaN in their places. A file in single precision holds −999.9 as another number."""
    with np.errstate(over="ignore"):
        return (
            np.where(np.isin(block, [*codes, *np.array(codes, np.float32)]), np.nan, block)
            if codes
            else block
        )


def _name(column: int, names: Sequence[object] | None) -> str:
    return f"channel {names[column] if names else column!r}"
