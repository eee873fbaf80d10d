"""One step of a stream under each kind of memory, and joining or undoing steps."""

from .cells import clear, larger
from .compiler.jit import inlined, piece, rare
from .lanes import Cells, Value, any_lane, at, constant, select
from .layout import ANCHOR, COUNT, FADE, LIVE, PAIRS, PENDING, REVERTED, SQUARES, SUMS, WEIGHT, Plan
from .moments import add, divisor, energy, merge, silence, total_energy
from .window import slide

# Decay alone would end in denormal numbers, which are slow and inexact. These floors end it sooner.
FORGOTTEN = 1e-290
_SILENT = 1e-140
_SILENT_BESIDE_OTHERS = 1e-170
_SILENT_MEAN = 1e-70

# Shares of a channel's peak: the rounding that subtraction leaves in its energy, and through its mean.
_RESIDUE = 1e-13
_MEAN_RESIDUE = 1e-24


@inlined
def learn(plan: Plan, cells: Cells, weight: Value, decay: Value) -> None:
    """Take one step with the scratch sample."""
    cells[COUNT] += 1.0
    if plan.window:
        slide(plan, cells, weight)
        return
    sample = at(cells, plan.sample)
    cells[LIVE] += select(weight > 0.0, 1.0, 0.0)
    add(plan, cells, at(cells, SUMS), sample, weight, _age(cells, weight, decay))
    if any_lane(cells[REVERTED] * weight > 0.0) or (plan.rate > 0 and _is_fading(plan, cells)):
        _flush(plan, cells, sample, weight)


@piece
def append(plan: Plan, cells: Cells, later: Cells) -> None:
    """Continue a state that has no window with the state `later`, which this spoils."""
    sums = at(later, SUMS)
    weight = sums[WEIGHT]
    cells[COUNT] += later[COUNT]
    cells[LIVE] += later[LIVE]
    merge(plan, cells, at(cells, SUMS), sums, _age(cells, weight, later[FADE]))
    cells[PENDING] = _unless_forgotten(cells[PENDING] * later[PENDING])
    _flush(plan, cells, at(sums, ANCHOR), weight)


@piece
def unlearn(plan: Plan, cells: Cells, weight: float) -> None:
    """Take the scratch sample out of a state of one lane that forgets nothing."""
    sums, peaks, floors = at(cells, SUMS), at(cells, plan.peaks), at(cells, plan.floors)
    gram = at(sums, plan.gram)
    cells[COUNT] -= 1.0
    if weight == 0:
        return
    cells[LIVE] -= 1.0
    if cells[LIVE] == 0:
        clear(sums, plan.shadow - SUMS)
        return
    for channel in range(plan.channels):
        peaks[channel] = max(peaks[channel], energy(plan, gram, channel))
    add(plan, cells, sums, at(cells, plan.sample), -weight, 1.0)
    alone = cells[LIVE] == 1
    if alone:
        sums[SQUARES], sums[PAIRS] = sums[WEIGHT] * sums[WEIGHT], 0.0
    for channel in range(plan.channels):
        if (alone and plan.center) or energy(plan, gram, channel) <= _RESIDUE * peaks[channel]:
            silence(plan, gram, channel, cells[LIVE] > 0)
            # Its mean is a little off, so an equal sample would make it look varying. See `_flush`.
            floors[channel] = max(floors[channel], _MEAN_RESIDUE * peaks[channel])
            peaks[channel], cells[REVERTED] = 0.0, 1.0


@inlined
def _age(cells: Cells, weight: Value, decay: Value) -> Value:
    """Let time pass, and return the share of the past to keep now."""
    pending = _unless_forgotten(cells[PENDING] * decay)
    keep = select(weight > 0.0, pending, 1.0)
    cells[PENDING] = select(weight > 0.0, 1.0, pending)
    cells[FADE] = _unless_forgotten(cells[FADE] * keep)
    return keep


@inlined
def _unless_forgotten(share: Value) -> Value:
    return select(share < FORGOTTEN, 0.0, share)


@inlined
def _is_fading(plan: Plan, cells: Cells) -> bool:
    sums = at(cells, SUMS)
    gram, floor = at(sums, plan.gram), _SILENT * sums[WEIGHT]
    fading = floor < 0.0
    for channel in range(plan.channels):
        level = energy(plan, gram, channel)
        fading |= (level > 0.0) & (level < floor)
    return any_lane(fading)


@rare
def _flush(plan: Plan, cells: Cells, latest: Cells, weight: Value) -> None:
    """Make channels that have faded, or hold only rounding, exactly constant at the `latest` value."""
    sums, floors = at(cells, SUMS), at(cells, plan.floors)
    gram, fresh = at(sums, plan.gram), weight > 0.0
    scale = divisor(plan, sums) if plan.rate > 0 else constant(cells, 0.0)
    floor = _SILENT * scale
    if not plan.diagonal:
        floor = select(total_energy(plan, gram) < floor, floor, _SILENT_BESIDE_OTHERS * scale)
    for channel in range(plan.channels):
        quiet = fresh & (energy(plan, gram, channel) < larger(floor, floors[channel]))
        floors[channel] = select(fresh, 0.0, floors[channel])
        if not any_lane(quiet):
            continue
        silence(plan, gram, channel, quiet)
        if plan.center:
            for j in range(channel * plan.parts, (channel + 1) * plan.parts):
                level = select(larger(latest[j], 0.0 - latest[j]) < _SILENT_MEAN, 0.0, latest[j])
                sums[ANCHOR + j] = select(quiet, level, sums[ANCHOR + j])
                sums[plan.offset + j] = select(quiet, 0.0, sums[plan.offset + j])
    cells[REVERTED] = select(fresh, 0.0, cells[REVERTED])
