"""Format 1 of finders, of the results of `replay`, and of its jobs."""

from typing import Any

import numpy as np

_Fields = dict[str, Any]
_Saved = tuple[_Fields, dict[str, np.ndarray]]


def _locating_leads(search: Any, points: np.ndarray, frequency: float) -> np.ndarray:
    """The seconds by which each sensor leads the centroid, for a `Relic` of a search."""
    kind = type(search).__name__
    if kind == "Measured":
        table = vars(search._array)
        middle = table["table"][0][[0, -1]].mean()
        vectors = table["_spline"]((points[:, 0] - middle + 180) % 360 + middle - 180)
        vectors /= np.sqrt(np.mean(abs(vectors) ** 2, axis=1, keepdims=True))
        return np.log(vectors) / (2j * np.pi * frequency)
    if kind == "Slowness":
        return points[:, : len(search.basis)] @ search.basis @ search.positions[:, :2].T / 1000
    if kind == "Plane":
        offsets = np.column_stack([points, np.full(len(points), search.z)]) - search.centroid
        ranges = np.linalg.norm(offsets[:, None] - search.positions, axis=2)
        return (np.linalg.norm(offsets, axis=1, keepdims=True) - ranges) / search.speed
    angles = np.radians(points)
    if kind == "Sky":
        off = np.linalg.norm(angles, axis=1, keepdims=True)
        towards = np.cos(off) * search.pole + np.sinc(off / np.pi) * (angles @ search.tangents)
    else:
        around, up = np.broadcast_arrays(*[*angles.T, np.radians(search.elevation)][:2])
        towards = np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    return towards @ search.positions.T / search.speed


def _locating_patterns(patterns: Any) -> np.ndarray:
    """The gains of Capon and of delay-and-sum, which a result held as a call that was not yet made."""
    search, inner = patterns.func.__self__, patterns.args[0]
    field, (look,) = inner.func.__self__, inner.args
    leads = _locating_leads(search, search.grid[search.inside], field.frequencies[0])
    gains = np.zeros((2, *search.inside.shape))
    for k in np.flatnonzero(field.weights[0]):
        turn, whitener = 2j * np.pi * field.frequencies[k], field.whitener[0, k]
        aimed = np.exp(turn * look) * field.live[0, k]
        beams = np.array([(whitener @ aimed).conj() @ whitener, aimed.conj()])
        passed = beams @ np.exp(turn * leads.T) / (beams @ aimed)[:, None]
        gains[:, search.inside] += field.weights[0, k] * abs(passed) ** 2
    return gains


def _locating_result(state: _Fields) -> tuple[_Fields, _Fields]:
    old = state.pop("_picture")
    search, name = old.search, state["settings"]["search"]
    fixed = {"azimuth": ("azimuth (°)",), "plane": ("x (m)", "y (m)")}
    marks = [found.point * (np.nan if found.overhead and name == "azimuth" else 1) for found in old.found]
    picture = {
        "title": old.title,
        "axes": tuple(search.axes),
        "labels": fixed.get(name) or search.labels,
        "periodic": vars(search).get("periodic", False),
        "radius": vars(search).get("radius"),
        "spectrum": old.spectrum,
        "marks": np.reshape(marks, (-1, 2)),
        "patterns": old.patterns and _locating_patterns(old.patterns),
        "steps": len(old.times),
        "time_unit": old.time_unit,
    }
    return {"events": [], "faulty": []} | state, picture


def _locating_job(meta: _Fields, arrays: dict[str, np.ndarray]) -> _Saved:
    options, state = meta["job"]["options"], meta["state"]
    options["beam"] = "robust" if options.pop("robust") else options.get("beam")
    if "tracked_again" not in state:  # The first release began its beam with another beamformer.
        state |= {"beam": None, "tracked_again": 0}
        arrays["by_channel"] = np.zeros((4, arrays["tally/power"].shape[1]))
        arrays["track"] = np.insert(arrays["track"], [8] * 3, [np.nan, np.nan, 0], axis=1)
    return meta, arrays


CHECKPOINTS: dict[str, Any] = {"replay job": _locating_job}
PICKLES: dict[str, Any] = {"replay": _locating_result}
GONE = {
    *(f"_replay.{module}" for module in ("api", "field", "findings", "searches", "sources")),
    *(f"_locating.{module}" for module in ("detections", "field", "findings", "searches")),
}
