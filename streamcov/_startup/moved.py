"""Lets pickles of format 1 find their classes, which they name by private modules that have since moved."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "_arrays": "_signal.arrays",
    "_batch": "_tracking.batch",
    "_errors": "_base.errors",
    "_estimate": "_tracking.estimate",
    "_geometry": "_signal.geometry",
    "_geometry.layout": "_signal.geometry.layout",
    "_load": "_startup.load",
    "_options": "_base.options",
    "_replay": "_locating",
    "_replay.api": "_jobs.replay",
    "_replay.field": "_locating.field",
    "_replay.findings": "_locating.findings",
    "_replay.result": "_jobs.result",
    "_replay.searches": "_locating.searches",
    "_replay.sources": "_locating.sources",
    "_text": "_base.text",
    "_text.table": "_base.text.table",
    "_warm_up": "_startup.warm_up",
    "river._coverage": "river._format_1",
    "river._distance": "river._format_1",
}


class _Finder:
    """An import hook, asked only after the ordinary ones have found nothing."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        loader: Any = self
        return (
            ModuleSpec(name, loader, is_package=True) if package == "streamcov" and rest in _MOVED else None
        )

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(f"streamcov.{_MOVED[module.__name__.partition('.')[2]]}")
        vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


def install() -> None:
    sys.meta_path.append(_Finder())
