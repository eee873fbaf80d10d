"""Format 1 of the beams."""

from typing import Any


def _capon_pickle(state: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    steering, tracker, options, *held = state
    return {}, {"arguments": {"steering": steering, "tracker": tracker, **options}, "held": dict(*held)}


CHECKPOINTS: dict[str, Any] = {}
PICKLES: dict[str, Any] = {"capon": _capon_pickle}
GONE = {
    f"_beamforming{module}"
    for module in ("", ".capon", ".constraints", ".robust", ".scene_models", ".weights", ".wideband")
}
RENAMED = {("streamcov._beamforming.scene_models", "Source"): "PlaneWave"}
