"""Over a wide band, weeds out the peaks that are echoes in a room, or the residue of a strong wave."""

import numpy as np

from . import track
from .detection import Residual
from .detections import Detection
from .field import Field
from .plan import Plan
from .searches import Search
from .talkers import apart, steps_won

_SAME_WAVE = 0.125  # Cycles across the array.
_SAME_TALKER = 18.0  # Degrees, on an array a decimetre across.
_FEWEST_STEPS, _LEAST_SHARE_OF_STEPS = 2, 0.06
_OFTEN = 0.2
# Echoes in rooms seldom win a step, and their contrast is under a fifth of their source's, and under 7.
_TALKER_CONTRAST, _STEADY_CONTRAST, _BESIDE_HIGHEST = 2.0, (3.5, 7.0), 0.185
_OVERHEAD_CONTRAST = 14.0  # All the echoes from floor and ceiling meet there.
_PLANE = 0.985


def talkers_first(plan: Plan, whole: Field, found: list[Detection], rows: np.ndarray) -> list[Detection]:
    """In a room, keep the talkers, and after them what is plainly a source of its own and no echo."""
    sudden = rows[track.detected(rows) & (rows[:, track.SUDDEN] > 0) & (rows[:, track.OVERHEAD] == 0)]
    if len(sudden) < _FEWEST_STEPS:
        return found
    search, least = plan.search, max(_FEWEST_STEPS, _LEAST_SHARE_OF_STEPS * len(sudden))
    same = _SAME_TALKER * min(0.12 / plan.aperture, 1)
    kept: list[Detection] = []
    for source in found:  # An echo from the floor or the ceiling has its source's azimuth.
        azimuths = search.azimuths(np.array([other.point for other in [source, *kept]]))
        if (
            plan.request.sky
            or plan.request.plane is not None
            or (apart(azimuths[0], azimuths[1:]) > same).all()
        ):
            kept.append(source)
    points = np.reshape([source.point for source in kept], (-1, 2))
    won = steps_won(rows, plan, points)
    if won.sum() < len(sudden) / 2:  # A steady noise hides the talker in the whole.
        azimuths = search.azimuths(sudden[:, track.POINT])
        company = (apart(azimuths[:, None], azimuths[:: 1 + len(sudden) // 512]) < same / 2).mean(axis=1)
        talker = Detection.from_row(sudden[company.argmax()])
        if (apart(azimuths[company.argmax()], search.azimuths(points)) > same).all():
            kept.append(talker)
            won = steps_won(rows, plan, np.vstack([points, talker.point]))
    if not (won >= least).any():
        return found
    talkers: list[Detection] = []
    steady: list[Detection] = []
    highest = 0.0
    for index in np.argsort(-won, kind="stable").tolist():
        before = Residual(whole, [search.leads(other.point) for other in talkers + steady])
        contrast = before.contrast(search.leads(kept[index].point)[None]).item()
        highest = max(highest, contrast)
        if won[index] >= least and (
            not talkers or won[index] > _OFTEN * len(sudden) or contrast > _TALKER_CONTRAST
        ):
            talkers.append(kept[index])
        elif contrast > (
            _OVERHEAD_CONTRAST
            if kept[index].overhead
            else np.clip(_BESIDE_HIGHEST * highest, *_STEADY_CONTRAST)
        ):
            steady.append(kept[index])
    return sorted(talkers, key=lambda source: -source.power_db) + steady


def without_residues(
    whole: Field, search: Search, found: list[Detection], rows: np.ndarray
) -> list[Detection]:
    """A strong wave that is not quite plane leaves a residue, like a faint source that no step shows."""
    principal = (
        whole.weights[0] @ np.linalg.eigvalsh(whole.coherence[0])[:, -1] / whole.live[0].sum(axis=1).max()
    )
    if found[0].semblance > _PLANE * principal:
        return found
    first, steps = (
        Residual(whole, [search.leads(found[0].point)]),
        search.leads(rows[track.detected(rows), track.POINT]),
    )

    def is_residue(source: Detection) -> bool:
        leads = search.leads(source.point)
        seen = (search.cycles_apart(steps, leads, whole.frequencies.mean()) < _SAME_WAVE).any()
        return (
            source.power_db < found[0].power_db - 10
            and not seen
            and first.contrast(leads[None]).item() < _STEADY_CONTRAST[0]
        )

    return [source for source in found if not is_residue(source)]
