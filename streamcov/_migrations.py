"""All that knows an old format. What a release stored is converted here, as it is opened, into today's form.

Format 1 was written by two releases, the second of which added keys and kinds. Its pickles have no number,
and name private modules and classes.
"""

import importlib
import sys
from collections import Counter
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

FORMAT = 2

Fields = dict[str, Any]
Saved = tuple[Fields, dict[str, np.ndarray]]


def checkpoint(version: int, meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    """The JSON and the arrays of a checkpoint of any version."""
    return (meta, arrays) if version == FORMAT else _saved(meta["kind"], meta, arrays)


def pickled(kind: str, state: Any) -> tuple[Fields, Fields]:
    """The public attributes and the contents of a pickle of any version."""
    if isinstance(state, dict) and "format" in state:
        if state["format"] > FORMAT:
            raise ValueError(
                f"this pickle has format {state['format']}, newer than this release's {FORMAT}; "
                "upgrade streamcov"
            )
        return state["attributes"], state["contents"]
    added = {}
    if isinstance(state, dict) and state.keys() == {"state", "added"}:  # By a subclass.
        state, added = state["state"], state["added"]
    if kind in _PICKLES:
        attributes, contents = _PICKLES[kind](state)
        return attributes | added, contents
    if isinstance(state, dict):
        return state, {}
    return added, dict(zip(("meta", "arrays"), _saved(kind, *state), strict=True))


def _saved(kind: str, meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    if kind == "job":
        kind, meta["job"]["unstated"] = f"{meta['job']['options']['command']} job", []
    meta = _with_streams(meta)
    arrays = _with_mixtures(_with_watches(arrays))
    return _CHECKPOINTS[kind](meta, arrays) if kind in _CHECKPOINTS else (meta, arrays)


# Trackers, on their own or inside anything else.


def _with_streams(meta: Any) -> Any:
    """Every stream's description, however deep it lies, with the keys that the first release lacked."""
    if not isinstance(meta, dict):
        return meta
    if {"options", "channels", "skipped"} <= meta.keys():
        return {"names": None} | meta | {"clock": [*meta.get("clock", [None] * 3), 0.0]}
    return {name: _with_streams(value) for name, value in meta.items()}


def _with_watches(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Huber's weights remembered only the last three distances. The rest starts afresh."""
    arrays = dict(arrays)
    streams = [name.removesuffix("n") for name in arrays if name.rpartition("/")[2] == "n"]
    for prefix in [prefix for prefix in streams if f"{prefix}recent" in arrays]:
        if (samples := arrays.get(f"{prefix}samples")) is not None:
            p, size = samples.shape[-1], samples.shape[-1] * samples.itemsize // 8
        else:
            p, size = arrays[f"{prefix}revert_peaks"].shape[-1], arrays[f"{prefix}mean"].shape[-1]
        sizes = {"run": 1, "seen": p, "moves": p, "steps": p, "last": size}
        arrays |= {prefix + name: np.zeros(length) for name, length in sizes.items()}
    return arrays


def _with_mixtures(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`halflife="auto"` had eight plain memories, and dealt a thousandth of the shares after a sample."""
    arrays = dict(arrays)
    for prefix in [name.removesuffix("shares") for name in arrays if name.rpartition("/")[2] == "shares"]:
        if (peaks := arrays.get(f"{prefix}revert_peaks")) is not None:
            records = np.zeros((8, 14, peaks.shape[1]))
            records[:, 7] = 1  # No channel has had a hole.
            lanes = {
                "rates": [*0.25 ** np.arange(1, 8), 0],
                "scaled": 0,
                "market": 1,
                "dealt_before": 0,
                "dealt_after": 1e-3,
            }
            arrays |= {prefix + name: np.full(8, value, float) for name, value in lanes.items()}
            arrays[f"{prefix}records"] = records
    return arrays


def _track_job(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    options = meta["job"]["options"]
    options.setdefault("outliers", None)
    meta["job"]["unstated"] = ["target"] if options["target"] == "identity" else []
    return meta, arrays


# Beams. The first release had no `load` or `refresh`, and kept no list of channels heard.

_BEAM_DEFAULTS = {"load": "rule", "refresh": 1}


def _capon_checkpoint(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    return _BEAM_DEFAULTS | meta, arrays


def _capon_pickle(state: Any) -> tuple[Fields, Fields]:
    steering, tracker, options, *held = state
    arguments = {"steering": steering, "tracker": tracker, **_BEAM_DEFAULTS, **options}
    return {}, {"arguments": arguments, "held": dict(*held)}


def _fallback_load(tracker_options: Fields) -> str:
    """A robust beam always chose the load that it fell back to, unless it was delay-and-sum."""
    return "rule" if tracker_options["shrinkage"] == 1 else "auto"


def _robust_checkpoint(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    meta["settings"]["load"] = _fallback_load(meta["tracker"]["options"])
    return meta, arrays


def _framed_checkpoint(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    return meta, arrays | {"begun": np.array([arrays["pending_input"].any()])}


def _wideband_checkpoint(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    settings = meta["settings"]
    settings["load"] = _fallback_load(settings) if settings["robust"] else settings.get("load", "rule")
    meta["weighs_frames"] = False
    arrays.setdefault("heard", np.asarray(arrays["pending_input"].any(axis=0)))
    return _framed_checkpoint(meta, arrays)


def _scene_pickle(state: Fields) -> tuple[Fields, Fields]:
    return state, {"steering": state.pop("_steering"), "arrivals": state.pop("_arrivals")}


# Finders, and the results and jobs of `replay`.


def _leads(search: Any, points: np.ndarray, frequency: float) -> np.ndarray:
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


def _beam_patterns(patterns: Any) -> np.ndarray:
    """The gains of Capon and of delay-and-sum, which a result held as a call that was not yet made."""
    search, inner = patterns.func.__self__, patterns.args[0]
    field, (look,) = inner.func.__self__, inner.args
    leads = _leads(search, search.grid[search.inside], field.frequencies[0])
    gains = np.zeros((2, *search.inside.shape))
    for k in np.flatnonzero(field.weights[0]):
        turn, whitener = 2j * np.pi * field.frequencies[k], field.whitener[0, k]
        aimed = np.exp(turn * look) * field.live[0, k]
        beams = np.array([(whitener @ aimed).conj() @ whitener, aimed.conj()])
        passed = beams @ np.exp(turn * leads.T) / (beams @ aimed)[:, None]
        gains[:, search.inside] += field.weights[0, k] * abs(passed) ** 2
    return gains


def _result_pickle(state: Fields) -> tuple[Fields, Fields]:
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
        "patterns": old.patterns and _beam_patterns(old.patterns),
        "steps": len(old.times),
        "time_unit": old.time_unit,
        "stations": name == "slowness",
    }
    return {"events": [], "faulty": []} | state, picture


def _finder_cuts(options: Fields, positions: np.ndarray, p: int) -> list[Any]:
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


def _cross_spectra(prefix: str, arrays: dict[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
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


def _survey(arrays: dict[str, np.ndarray], prefix: str, band: Any, seconds: float) -> dict[str, np.ndarray]:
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
    sums = _cross_spectra(prefix, arrays, "total") | _cross_spectra("", {"samples": np.zeros(2)}, "present")
    return sums | empty | fresh | {"unjoined": waves}


def _finder_checkpoint(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    settings, (number, seen) = meta["settings"], arrays["place"]
    del settings["method"]
    band, _, _, step = meta["cuts"] = _finder_cuts(settings, meta.get("positions", ()), len(arrays["signs"]))
    new = _survey(arrays, "total/", band, step / settings["sample_rate"])
    new |= {
        "place": np.array([number, len(arrays["waiting"]) - seen]),
        "waiting": arrays["waiting"],
        "signs": arrays["signs"],
    }
    return meta, new | _cross_spectra("present/", arrays, "present")


def _replay_job(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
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
    return meta, _survey(arrays, "", band, np.median(seconds) if len(seconds) else 0)


# river. A model was pickled as its attributes, among them a learner of a private class.

_RIVER_PRIVATE = {"_learner", "_options", "_safeguards", "_quick_distance", "_scores", "_past"}


def _river_pickle(state: Fields) -> tuple[Fields, Fields]:
    attributes = {"outliers": None} | {name: own for name, own in state.items() if name[0] != "_"}
    added = {name: own for name, own in state.items() if name[0] == "_" and name not in _RIVER_PRIVATE}
    contents: Fields = {"learned": _river_learner(state["_learner"].__dict__), "added": added}
    if "grace_period" in state:
        attributes = {"lag": 0, "p_values": "gaussian"} | attributes
        contents |= {"scores": list(state.get("_scores", ())), "watch": {"calibration": {}}}
        contents["learned"]["past"] = state.get("_past", ())
    return attributes, contents


def _river_learner(old: Fields) -> Fields:
    clock, names = old.get("_clock", ()), old["features"].names
    new = {name: old[name] for name in old.keys() & {"n", "skipped", "trackers"}}
    new |= {
        "tracker": old["labels" if "labels" in old else "tracker"],
        "names": names,
        "clock": tuple(clock) if isinstance(clock, tuple) else clock.arguments,
    }
    if "_gaps" in old:  # The first release filled every gap with a stand-in.
        spare = old.get("_spare")
        new |= {
            "gaps": old["_gaps"],
            "stand_ins": old["_fixed"],
            "filled": Counter(old.get("_filled", old["_gaps"])),
            "plain": spare and spare.tracker,
            "levels": spare._stand_ins if spare else np.empty(0),
        }
    if (coverage := old.get("_coverage")) and coverage._gappy and coverage._tracker.n_effective:
        shares = coverage._tracker.mean[[coverage._gappy.get(name, 0) for name in names]]
        for tracker in old["trackers"].values() if "trackers" in old else [old["tracker"]]:
            if tracker.n_effective:
                _river_restore_spread(tracker, np.where(shares > 1e-9, shares, 1) ** -0.5)
    return new


def _river_restore_spread(tracker: Any, scales: np.ndarray) -> None:
    """A stand-in added no spread, so a feature with a share s of the weight showed s times its variance."""
    state = tracker.__getstate__()
    held = state["contents"]["arrays"]
    if "samples" in held:
        held["samples"] = tracker.mean + scales * (held["samples"] - tracker.mean)
        held.pop("running", None)
    else:
        parts = np.repeat(scales, 1 + np.iscomplexobj(tracker.mean))
        groups = scales**2 if held["fourth"].shape[1] == len(scales) else np.mean(scales**2, keepdims=True)
        held["scatter"] = held["scatter"] * np.outer(parts, parts)
        held["third"] = held["third"] * np.outer(groups, parts)
        held["fourth"] = held["fourth"] * np.outer(groups, groups)
    tracker.__setstate__(state)


_CHECKPOINTS: dict[str, Callable[[Fields, dict[str, np.ndarray]], Saved]] = {
    "track job": _track_job,
    "capon": _capon_checkpoint,
    "robust": _robust_checkpoint,
    "speech": _framed_checkpoint,
    "wideband": _wideband_checkpoint,
    "finder": _finder_checkpoint,
    "replay job": _replay_job,
}
_PICKLES: dict[str, Callable[[Any], tuple[Fields, Fields]]] = {
    "capon": _capon_pickle,
    "scene": _scene_pickle,
    "replay": _result_pickle,
    "river": _river_pickle,
}

# The modules that pickles of format 1 name, and that are gone. A public name in one is the public object. Any
# other class comes back as a `Relic`, which the conversion of its owner takes apart.
_GONE = {
    *("_batch", "_errors", "_estimate", "_options", "_base", "_base.options", "_base.target", "_base.errors"),
    *("_signal", "_signal.arrays", "_io.source", "_tracking.clock", "_beamforming"),
    *(f"_beamforming.{m}" for m in ("capon", "constraints", "robust", "scene_models", "weights", "wideband")),
    *(f"_replay.{m}" for m in ("api", "field", "findings", "searches", "sources")),
    *(f"_locating.{m}" for m in ("detections", "field", "findings", "searches")),
    *(
        f"river._{m}"
        for m in ("classes", "coverage", "distance", "features", "filled", "revertible", "stream")
    ),
}
_RENAMED = {("streamcov._beamforming.scene_models", "Source"): "PlaneWave"}


class Relic:
    """An object of a private class that is gone: its attributes, and the `arguments` it was made with."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: Any) -> "Relic":
        relic = super().__new__(cls)
        relic.arguments = arguments
        return relic

    def evaluate(self) -> None:
        """Old results hold these two methods bound, and `__self__` leads to the object."""

    patterns = evaluate


class _GoneModules:
    """An import hook, asked only after the ordinary ones have found nothing."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if package == "streamcov" and rest in _GONE else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module("streamcov.river" if ".river." in module.__name__ else "streamcov")

        def find(name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            if name == "MeasuredArray":
                return importlib.import_module("streamcov._arrays.arrays").MeasuredArray
            name = _RENAMED.get((module.__name__, name), name)
            return getattr(home, name) if name in home.__all__ else type(name, (Relic,), {})

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_GoneModules())
