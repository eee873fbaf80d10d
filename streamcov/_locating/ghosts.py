"""Over a wide band, weeds out the peaks that are echoes in a room, or the residue of a strong wave."""

import numpy as np

from . import track
from .coherence import Field
from .detection import Residual
from .plan import Plan
from .spaces import Azimuth, Search
from .talkers import apart, steps_won
from .waves import Detection

_SAME_WAVE = 0.125  # Cycles across the array.
_SAME_TALKER = 18.0  # Degrees, on an array a decimetre across.
_FEWEST_STEPS, _LEAST_SHARE_OF_STEPS = 2, 0.06
_OFTEN = 0.2
_FEWEST_UNSEEN_STEPS = 3  # For a talker that has no peak in the whole.
# In rooms an echo seldom wins a step, and its contrast stays under the second of these.
_LEAST_CONTRAST, _PLAIN_CONTRAST = 2.0, 14.0
_RESIDUE_CONTRAST = 3.5
_STEEP = 55.0  # Degrees. The echoes from floor and ceiling meet above this, at any azimuth.
_PLANE = 0.985


def talkers_first(plan: Plan, whole: Field, found: list[Detection], rows: np.ndarray) -> list[Detection]:
    """In a room, keep the talkers, and after them what is plainly a source of its own and no echo."""
    sudden = rows[track.detected(rows) & (rows[:, track.SUDDEN] > 0) & (rows[:, track.OVERHEAD] == 0)]
    if len(sudden) < _FEWEST_STEPS:
        return found
    search, least = plan.search, max(_FEWEST_STEPS, _LEAST_SHARE_OF_STEPS * len(sudden))
    same = _SAME_TALKER * min(0.12 / plan.aperture, 1)
    kept = _one_for_each_azimuth(plan, found, same)
    azimuths = search.azimuths(sudden[:, track.POINT])
    # A louder source may hide a talker in the whole.
    while len(kept) < len(found) + plan.request.max_sources:
        known = search.azimuths(_points(kept))
        free = np.flatnonzero((apart(azimuths[:, None], known) > same).all(axis=1))
        sample = azimuths[free[:: 1 + len(free) // 512]]
        near = apart(azimuths[free, None], sample) < same / 2
        company = near.sum(axis=1) * len(free) / max(len(sample), 1)
        if company.max(initial=0) < max(least, _FEWEST_UNSEEN_STEPS * (2 * len(free) < len(sudden))):
            break
        kept.append(Detection.from_row(sudden[free[company.argmax()]]))
    won, in_pauses = steps_won(rows, plan, _points(kept)), steps_won(rows, plan, _points(kept), sudden=False)
    if not (won >= least).any():
        return found
    talkers: list[Detection] = []
    steady: list[Detection] = []
    for index in np.lexsort((-in_pauses, -won)).tolist():
        source = kept[index]
        before = Residual(whole, [search.leads(other.point) for other in talkers + steady])
        contrast = before.contrast(search.leads(source.point)[None]).item()
        distinct = contrast > _LEAST_CONTRAST and (
            won[index] > _FEWEST_UNSEEN_STEPS or not _is_steep(plan, source)
        )
        if won[index] >= least and (not talkers or won[index] > _OFTEN * len(sudden) or distinct):
            talkers.append(source)
        elif contrast > (_LEAST_CONTRAST if in_pauses[index] >= least else _PLAIN_CONTRAST):
            steady.append(source)
    return sorted(talkers, key=lambda source: -source.power_db) + steady


def _points(sources: list[Detection]) -> np.ndarray:
    return np.reshape([source.point for source in sources], (-1, 2))


def _is_steep(plan: Plan, source: Detection) -> bool:
    return source.overhead or (isinstance(plan.search, Azimuth) and source.point[1] > _STEEP)


def _one_for_each_azimuth(plan: Plan, found: list[Detection], same: float) -> list[Detection]:
    """An echo from the floor or the ceiling has its source's azimuth."""
    if plan.request.sky or plan.request.plane is not None:
        return list(found)
    kept: list[Detection] = []
    for source in sorted(found, key=lambda source: _is_steep(plan, source)):
        azimuths = plan.search.azimuths(_points([source, *kept]))
        if (apart(azimuths[0], azimuths[1:]) > same).all():
            kept.append(source)
    return kept


def without_residues(
    whole: Field, search: Search, found: list[Detection], rows: np.ndarray
) -> list[Detection]:
    """A strong wave that is not quite plane leaves a residue, like a faint source that no step shows."""
    principal = whole.largest_eigenvalue() / whole.live[0].sum(axis=1).max()
    if found[0].semblance > _PLANE * principal:
        return found
    first = Residual(whole, [search.leads(found[0].point)])
    steps = search.leads(rows[track.detected(rows), track.POINT])

    def is_residue(source: Detection) -> bool:
        leads = search.leads(source.point)
        seen = (search.cycles_apart(steps, leads, whole.frequencies.mean()) < _SAME_WAVE).any()
        return (
            source.power_db < found[0].power_db - 10
            and not seen
            and first.contrast(leads[None]).item() < _RESIDUE_CONTRAST
        )

    return [source for source in found if not is_residue(source)]
