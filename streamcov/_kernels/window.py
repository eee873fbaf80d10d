"""A sliding window that stays exact.

Subtracting a sample leaves its rounding error behind. So a second, add-only set of sums (the shadow)
takes over each time the ring wraps, and a sum that falls far below its peak is rebuilt at once.
"""

from .cells import clear, copy, larger
from .compiler.jit import inlined, piece
from .lanes import Cells, Mask, Value, any_lane, at, constant, lane_of, negate
from .layout import ANCHOR, CURSOR, SUMS, Plan
from .moments import add, energy, row_of

DEEPEST_FALL = 1e-4
FEWEST_BETWEEN_SUMS = (
    64  # For a window that has no ring, and is summed afresh after as many subtractions as rows.
)


@piece
def slide(plan: Plan, cells: Cells, weight: Value) -> None:
    """Put the scratch sample into the window, in place of the oldest."""
    sample, sums, one = at(cells, plan.sample), at(cells, SUMS), constant(cells, 1.0)
    cursor = int(lane_of(cells[CURSOR], 0))
    slot = at(cells, plan.ring + cursor * (plan.size + 1))
    add(plan, cells, at(cells, plan.shadow), sample, weight, one)
    stale = cursor + 1 == plan.window
    if not stale:
        add(plan, cells, sums, sample, weight, one)
        if any_lane(slot[plan.size] > 0.0):
            watch(plan, cells)
            add(plan, cells, sums, slot, 0.0 - slot[plan.size], one)
            stale = any_lane(negate(watch(plan, cells)))
    copy(sample, slot, plan.size)
    slot[plan.size] = weight
    cells[CURSOR] += 1.0
    if stale:
        rebuild(plan, cells)


@piece
def rebuild(plan: Plan, cells: Cells) -> None:
    """Sum the ring by additions alone. The shadow already holds the slots before the cursor."""
    sums, shadow = at(cells, SUMS), at(cells, plan.shadow)
    cursor = int(lane_of(cells[CURSOR], 0))
    copy(shadow, sums, plan.sums_size)
    for index in range(cursor, plan.window):
        slot = at(cells, plan.ring + index * (plan.size + 1))
        if any_lane(slot[plan.size] > 0.0):
            add(plan, cells, sums, slot, slot[plan.size], constant(cells, 1.0))
    clear(at(cells, plan.peaks), plan.floors - plan.peaks)
    if cursor == plan.window:
        clear(shadow, plan.sums_size)
        cells[CURSOR] = constant(cells, 0.0)


@piece
def watch(plan: Plan, cells: Cells) -> Mask:
    """Note the peak of every sum that must stay positive, and say where all are still near theirs."""
    sums, peaks = at(cells, SUMS), at(cells, plan.peaks)
    gram = at(sums, plan.gram)
    sound = _holds(sums[0], peaks, 0)
    for index in range(1, ANCHOR):
        sound &= _holds(sums[index], peaks, index)
    for channel in range(plan.channels):
        sound &= _holds(energy(plan, gram, channel), peaks, ANCHOR + channel)
    for g in range(plan.groups):
        sound &= _holds(row_of(gram, plan.size + g)[plan.size + g], peaks, ANCHOR + plan.channels + g)
    for channel in range(plan.gram - plan.quartics):
        sound &= _holds(sums[plan.quartics + channel], peaks, ANCHOR + plan.channels + 1 + channel)
    return sound


@inlined
def _holds(value: Value, peaks: Cells, index: int) -> Mask:
    peaks[index] = larger(value, peaks[index])
    return value >= DEEPEST_FALL * peaks[index]
