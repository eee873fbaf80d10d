"""Points out what is read as a signal but may be none: a clock with no heading, or a code for "missing".

Neither is ever dropped on suspicion, since that would renumber the channels or lose true values.
"""

from collections.abc import Sequence

import numpy as np

from .columns import runs_like_a_clock
from .complaints import warn

ROWS_OF_A_CLOCK = 1000  # A slow signal may only rise for a hundred.
_SMALLEST_CODE = 99
_NINES = [float("9" * digits + fraction) for digits in range(2, 10) for fraction in ("", ".9", ".99", ".999")]
# With those of well logs and of int16. Within `_HUGE` lie the fill values of netCDF and of instruments.
_USUAL_CODES, _HUGE = [*_NINES, 999.25, 32_767, 32_768], (9.9e19, float(np.finfo(np.float32).max))


def warn_of_clocks(block: np.ndarray, names: Sequence[str] | None) -> None:
    rows, count = block[:ROWS_OF_A_CLOCK].real.astype(float), block.shape[1]
    clocks = [c for c in range(count) if runs_like_a_clock(rows[:, c], not names)]
    if 0 < len(clocks) <= min(3, count / 2):  # More are a table of ramps.
        edges = zip([-1, *clocks], [*clocks, count], strict=True)
        others = ",".join(f"{first + 1}-{last - 1}" for first, last in edges if first + 1 < last)
        warn(
            f"a clock or a counter may be among the signals: {', '.join(_name(c, names) for c in clocks)}; "
            f"to leave it out, give `channels='{others}'`"
        )


def warn_of_codes(block: np.ndarray, names: Sequence[object] | None, known: Sequence[float]) -> bool:
    """A code is a channel's least or greatest value, farther from the others than those are spread.

    Unless it is a usual code, it must also recur, and lie five times as far.
    """
    if block.dtype.kind == "c" or not block.size:
        return False
    block = np.asfortranarray(without_codes(block, known))
    ends = np.array([np.fmin.reduce(block), np.fmax.reduce(block)])
    usual = np.isnan(without_codes(abs(ends), _USUAL_CODES)) | (np.clip(abs(ends), *_HUGE) == abs(ends))
    for side, column in np.argwhere(
        (abs(ends) >= _SMALLEST_CODE) & np.isfinite(ends) & (usual | (ends == ends.round()))
    ):
        code, values = ends[side, column], block[:, column]
        if usual[side, column] or np.count_nonzero(values == code) > 1:
            rest = values[np.isfinite(values) & ~np.isin(values, [code, *ends[usual[:, column], column]])]
            spread = np.ptp(rest) if len(rest) >= 5 else np.inf
            if abs(rest - code).min(initial=np.inf) > (
                spread if usual[side, column] else 5 * spread or np.inf
            ):
                single = np.float32(np.clip(code, -_HUGE[1], _HUGE[1]))
                text = str(single if single == code else code).removesuffix(".0")
                warn(
                    f"{_name(column, names)} holds {text}, far from its other values; if that is a code "
                    f"for a missing value, give `missing={text}`"
                )
                return True
    return False


def without_codes(block: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    """With NaN in their places. A file in single precision holds −999.9 as another number."""
    with np.errstate(over="ignore"):
        stored = [*codes, *np.array(codes, np.float32)]
    return np.where(np.isin(block, stored), np.nan, block) if codes else block


def _name(column: int, names: Sequence[object] | None) -> str:
    return f"channel {names[column] if names else column!r}"
