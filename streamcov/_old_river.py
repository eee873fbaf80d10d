"""Format 1 of river. A model was pickled as its attributes, among them a learner of a private class."""

from collections import Counter
from typing import Any

import numpy as np

Fields = dict[str, Any]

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


def with_mixtures(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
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


PICKLES: dict[str, Any] = {"river": _river_pickle}
GONE = {
    f"river._{module}"
    for module in ("classes", "coverage", "distance", "features", "filled", "revertible", "stream")
} | {"_tracking.clock"}
