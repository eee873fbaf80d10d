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
        "stations": name == "slowness",
    }
    return {"events": [], "faulty": []} | state, picture


def _locating_cuts(options: _Fields, positions: np.ndarray, p: int) -> list[Any]:
    """The band, frame, block and step that a finder had, which it did not store."""
    band, carrier, rate, frame = options["band"], options["frequency"], options["sample_rate"], 1
    if band or not carrier:
        apart = np.linalg.norm(positions[:, None] - positions, axis=2)
        has_speed = options["sky"] or any(
            options[name] is not None for name in ("speed", "plane", "elevation")
        )
        slowness = options["slowness"] or (0.3 if apart.max() > 5000 and not (carrier or has_speed) else None)
        speed = 1000 / slowness if slowness else options["speed"] or (299_792_458.0 if carrier else 343.0)
        spacing, one = np.median(np.where(apart > 0, apart, np.inf).min(axis=1)), speed / apart.max()
        high = float(min(max(speed / (2 * spacing), 4 * one), 0.45 * rate))
        low, high = band = band or [float(min(max(one / 20, high / 25), high / 4)), high]
        fine = 0 if carrier else max(min(0.032, 512 / rate), 4 / low if low else np.inf)
        seconds = max(4 / one, 4 / (high - low), min(fine, 256 / (high - low)))
        frame = options["frame"] or max(2 ** round(np.log2(max(seconds * rate, 1))), 16)
    hop = max(frame // 2, 1)
    if options["step"] is None:
        frames = max(round(min(rate / 4, (1 << 21) / p) / hop), 8 if band else max(64, 4 * p))
    else:
        frames = max(round(options["step"] * rate / hop), 1)
    blocks = -(-frames // max((1 << 18) // (hop * p), 8))
    return [band, frame, round(frames / blocks) * hop, blocks * round(frames / blocks) * hop]


def _locating_sums(prefix: str, arrays: dict[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    """From a bank of trackers, whose sums are of real and imaginary parts, and about a mean."""
    old = {key.removeprefix(prefix): array for key, array in arrays.items() if key.startswith(prefix)}
    zero, frames = np.zeros(1), old.get("tally/count", [0])
    sums = {"counts": np.array([*old["samples"], *frames], int), "by_channel": old.get("by_channel", zero)}
    sums |= {key: old.get(f"tally/{key}", zero) for key in ("spectrum", "joint", "coincidence", "scatter")}
    if "bank/scatter" in old:
        mean = old["bank/mean"] + old["bank/mean_correction"]
        parts = old["bank/scatter"] + frames[0] * mean[:, :, None] * mean[:, None, :]
        sums["scatter"] = (
            parts[:, ::2, ::2] + parts[:, 1::2, 1::2] + 1j * (parts[:, 1::2, ::2] - parts[:, ::2, 1::2])
        )
    return {f"{name}/{key}": array for key, array in sums.items()}


def _locating_survey(
    arrays: dict[str, np.ndarray], prefix: str, band: Any, seconds: float
) -> dict[str, np.ndarray]:
    """A survey with that total, whose steps of so many `seconds` are yet to be joined into paths."""
    rows, nothing = arrays["track"][arrays["track"][:, 2] < 1e-4], np.empty(0)
    step, time, chance, overhead, power_db, _, first, second, semblance, error, sudden = rows[:, :11].T
    measures = [np.where(np.isfinite(error), error, 3), 10 ** (power_db / 10), semblance, *(band or (0, 0))]
    verdicts = [-np.log10(chance + 1e-300), 0, 0, sudden, 0, np.where(sudden, 0.15, 1)]
    times = [step, time, np.maximum(time - seconds / 2, 0), time + seconds / 2]
    waves = np.column_stack(
        np.broadcast_arrays(first, second, overhead, *measures, *verdicts, *times, 0, 0, 0)
    )
    empty = dict.fromkeys(
        ("paths/points", "paths/paths", "paths/recent", "active", "steps", "waiting"), nothing
    )
    fresh = {
        "paths/counts": np.array([1, 0, 0]),
        "place": np.zeros(2),
        "signs": np.ones(1),
        "trims": np.ones(1),
    }
    sums = _locating_sums(prefix, arrays, "total") | _locating_sums("", {"samples": np.zeros(2)}, "present")
    return sums | empty | fresh | {"unjoined": waves}


def _locating_finder(meta: _Fields, arrays: dict[str, np.ndarray]) -> _Saved:
    settings, (number, seen) = meta["settings"], arrays["place"]
    del settings["method"]
    band, _, _, step = meta["cuts"] = _locating_cuts(
        settings, meta.get("positions", ()), len(arrays["signs"])
    )
    new = _locating_survey(arrays, "total/", band, step / settings["sample_rate"])
    new |= {
        "place": np.array([number, len(arrays["waiting"]) - seen]),
        "waiting": arrays["waiting"],
        "signs": arrays["signs"],
    }
    return meta, new | _locating_sums("present/", arrays, "present")


def _locating_job(meta: _Fields, arrays: dict[str, np.ndarray]) -> _Saved:
    options, state = meta["job"]["options"], meta["state"]
    options["beam"] = "robust" if options.pop("robust") else options.get("beam")
    options["separate"] = False
    options.pop("method", None)
    (frame, block, step, *_), band = options.pop("cuts"), options.pop("bins")
    if "tracked_again" not in state:  # The first release began its beam with another beamformer.
        state["beam"] = None
        arrays["track"] = np.insert(arrays["track"], [8] * 3, [np.nan, np.nan, 0], axis=1)
    rule, robust = options.get("shrinkage", "oas"), options["beam"] == "robust"
    chooses = (
        rule != 1
        if robust
        else isinstance(rule, str) and rule != "none" and options.get("halflife") != "auto"
    )
    beam = {
        "load": "auto" if chooses else "rule",
        "shrinkage": rule,
        "target": options.get("target", "identity"),
    }
    # A second search that was under way has only a part of the track, so it begins again.
    state |= {
        "cuts": [band, frame, block, step],
        "searched_again": 0,
        "settled": {"still": True, "options": beam},
    }
    seconds = np.diff(arrays["track"][:, 1]) / np.diff(arrays["track"][:, 0])
    return meta, _locating_survey(arrays, "", band, np.median(seconds) if len(seconds) else 0)


CHECKPOINTS: dict[str, Any] = {"finder": _locating_finder, "replay job": _locating_job}
PICKLES: dict[str, Any] = {"replay": _locating_result}
GONE = {
    *(f"_replay.{module}" for module in ("api", "field", "findings", "searches", "sources")),
    *(f"_locating.{module}" for module in ("detections", "field", "findings", "searches")),
}
