"""All that knows an old format. What a release stored is converted here, as it is opened, into today's form.

Format 1 was written by two releases, the second of which added keys and kinds. Its pickles have no number,
and name private modules and classes.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from . import _old_beams, _old_locating, _old_river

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
    arrays = _old_river.with_mixtures(_with_watches(arrays))
    return _CHECKPOINTS[kind](meta, arrays) if kind in _CHECKPOINTS else (meta, arrays)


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


def _track_job(meta: Fields, arrays: dict[str, np.ndarray]) -> Saved:
    options = meta["job"]["options"]
    options.setdefault("outliers", None)
    meta["job"]["unstated"] = ["target"] if options["target"] == "identity" else []
    return meta, arrays


_CHECKPOINTS: dict[str, Callable[[Fields, dict[str, np.ndarray]], Saved]] = {
    "track job": _track_job,
    **_old_beams.CHECKPOINTS,
    **_old_locating.CHECKPOINTS,
}
_PICKLES: dict[str, Callable[[Any], tuple[Fields, Fields]]] = {
    **_old_beams.PICKLES,
    **_old_locating.PICKLES,
    **_old_river.PICKLES,
}

# The modules that pickles of format 1 name, and that are gone. A public name in one is the public object. Any
# other class comes back as a `Relic`, which the conversion of its owner takes apart.
_GONE = {
    *("_batch", "_errors", "_estimate", "_options", "_base", "_base.options", "_base.target", "_base.errors"),
    *("_signal", "_signal.arrays", "_io.source"),
    *_old_beams.GONE,
    *_old_locating.GONE,
    *_old_river.GONE,
}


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
            name = _old_beams.RENAMED.get((module.__name__, name), name)
            return getattr(home, name) if name in home.__all__ else type(name, (Relic,), {})

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_GoneModules())
