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
        contents |= {
            "scores": list(state.get("_scores", ())),
            "watch": {"calibration": {}},
            "latest": (None, None, None),
        }
        contents["learned"]["past"] = state.get("_past", ())
    return attributes, contents


def _river_learner(old: Fields) -> Fields:
    clock, names = old.get("_clock", ()), old["features"].names
    new = {name: old[name] for name in old.keys() & {"n", "skipped", "tracker", "trackers", "labels"}}
    new |= {"names": names, "clock": tuple(clock) if isinstance(clock, tuple) else clock.arguments}
    if "_gaps" in old:  # The first release filled every gap with a stand-in.
        spare = old.get("_spare")
        new |= {
            "gaps": old["_gaps"],
            "stand_ins": old["_fixed"],
            "filled": Counter(old.get("_filled", old["_gaps"])),
            "spare": spare and (spare.tracker, spare._stand_ins),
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


PICKLES: dict[str, Any] = {"river": _river_pickle}
GONE = {
    f"river._{module}"
    for module in ("classes", "coverage", "distance", "features", "filled", "revertible", "stream")
} | {"_tracking.clock"}
