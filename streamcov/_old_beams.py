"""Format 1 of the beams. The first release had no `load` or `refresh`, and kept no list of channels heard."""

from typing import Any

import numpy as np

_BEAM_DEFAULTS = {"load": "rule", "refresh": 1}

Fields = dict[str, Any]
Saved = tuple[Fields, dict[str, np.ndarray]]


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


CHECKPOINTS = {
    "capon": _capon_checkpoint,
    "robust": _robust_checkpoint,
    "speech": _framed_checkpoint,
    "wideband": _wideband_checkpoint,
}
PICKLES = {"capon": _capon_pickle, "scene": _scene_pickle}
GONE = {
    f"_beamforming{module}"
    for module in ("", ".capon", ".constraints", ".robust", ".scene_models", ".weights", ".wideband")
}
RENAMED = {("streamcov._beamforming.scene_models", "Source"): "PlaneWave"}
