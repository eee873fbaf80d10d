"""The sources of a whole span: the peaks of its spectrum that those before them do not explain."""

import math

import numpy as np

from . import subspace, track
from .accuracy import azimuth_errors
from .bearings import lift, settle
from .coherence import Field
from .detection import FALSE_ALARMS, Residual, powers_db
from .ghosts import talkers_first, without_residues
from .narrowband import checked_against_subspace
from .peaks import find_peaks
from .plan import Plan
from .spaces import Search
from .talkers import steps_remembered
from .waves import Detection, Place, SpanSources

# Contrast plus relative height. A side lobe has a contrast of 1, and is lower than its source.
_DISTINCT = 2.0
_RIVAL_HEIGHT = 0.9
_SMEAR = 0.15  # About a tenth of what a Hann frame gives on a ring.
# Distances between peaks, in cycles of phase across the array.
_SAME_PEAK, _MAIN_LOBE = 0.01, 0.5


def find_sources(plan: Plan, whole: Field, maps: np.ndarray, rows: np.ndarray) -> SpanSources:
    """`maps` is Capon's spectrum. `rows` is the track, which answers for what is too brief to show in it."""
    search, most, spectrum = plan.search, plan.request.max_sources, whole
    if plan.request.method == "music":
        spectrum = subspace.music(whole, _smear(plan))
        maps = search.evaluate(spectrum.capon_map)
    findings, places = _distinct_peaks(whole, spectrum, search, maps, most)
    if len(whole.frequencies) == 1 and whole.weights.any():
        places = checked_against_subspace(plan, whole, findings, places)
    found = sorted(_measured(whole, search, places), key=lambda source: -source.power_db)
    if spectrum is not whole:  # MUSIC's highest peak need not be the strongest source.
        findings.best_semblance = max([findings.best_semblance, *(source.semblance for source in found)])
    if len(found) > 1 and len(whole.frequencies) > 1:
        found = without_residues(whole, search, found, rows)
    if steps_remembered(plan):
        found = talkers_first(plan, whole, found, rows)
    if not found and len(rows):
        brief = rows[rows[:, track.CHANCE] * (rows[-1, track.STEP] + 1) < FALSE_ALARMS]
        found = [Detection.from_row(brief[brief[:, track.POWER].argmax()])] if len(brief) else []
    findings.sources = found[:most]
    return findings


def _smear(plan: Plan) -> float:
    """A bin is a little wide, so a wave that is slow to cross the array has a second eigenvalue."""
    return _SMEAR * (plan.crossing * plan.rate / plan.transform.frame) ** 2 if plan.band else 0.0


def _distinct_peaks(
    whole: Field, spectrum: Field, search: Search, maps: np.ndarray, most: int
) -> tuple[SpanSources, list[Place]]:
    peaks = lift(spectrum, search, find_peaks(spectrum, search, maps, most=2 * most + 4))
    findings, floor = SpanSources(maps[0]), np.median(maps[0][search.inside])
    known: list[np.ndarray] = []
    places: list[Place] = []
    all_leads = search.leads(peaks.points)
    for index, (point, height) in enumerate(zip(peaks.points, peaks.heights, strict=True)):
        cycles_apart = search.cycles_apart(all_leads[:index], all_leads[index], whole.frequencies[-1])
        if (cycles_apart < _SAME_PEAK).any():
            continue
        residual = Residual(whole, known)
        leads, overhead = settle(residual, search, point[None])
        if not known:
            findings.best_semblance = max(findings.best_semblance, residual.semblance(leads)[0])
        distinct = not known or residual.contrast(leads)[0] + height / peaks.heights[0] > _DISTINCT
        if distinct and residual.chance(leads, search.trials)[0] < FALSE_ALARMS:
            known.append(leads[0])
            places.append(Place(point, leads[0], bool(overhead[0])))
        elif known and findings.rival is None and not places[0].overhead:
            as_high = height - floor > _RIVAL_HEIGHT * (peaks.heights[0] - floor)
            if as_high and (cycles_apart > _MAIN_LOBE).all():
                findings.rival = point
    return findings, places


def _measured(whole: Field, search: Search, places: list[Place]) -> list[Detection]:
    leads = [place.leads for place in places]
    powers = powers_db(whole, np.array(leads)[None])[0].tolist() if places else []
    found = []
    for index, (place, power) in enumerate(zip(places, powers, strict=True)):
        error = azimuth_errors(whole, search, place.point[None], leads[:index] + leads[index + 1 :]).item()
        semblance = Residual(whole).semblance(place.leads[None]).item()
        found.append(
            Detection(place.point, place.overhead, power, semblance, math.nan if place.overhead else error)
        )
    return found
