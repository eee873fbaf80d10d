"""Gives a public class or function its face: its module, and every option in its signature and docstring."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, get_args

from .options import DEFAULTS, OPTIONS_HELP

Subject = TypeVar("Subject")


def public(
    explained: Mapping[str, str] = {}, /, module: str = "streamcov", **defaults: Any
) -> Callable[[Subject], Subject]:
    """`explained` has lines for arguments that several subjects share; `defaults` replace the tracker's."""

    def decorate(subject: Any) -> Any:
        subject.__module__ = module
        function = subject.__init__ if not inspect.isfunction(subject) else subject
        names = _spell_out(function, defaults) if inspect.isfunction(function) else []
        texts = OPTIONS_HELP | dict(explained)
        if subject.__doc__:
            lines = [f"{name}: {texts[name]}" for name in names if name in texts]
            wrapped = (textwrap.fill(line, 104, subsequent_indent="    ") for line in lines)
            subject.__doc__ = "\n".join([inspect.cleandoc(subject.__doc__), "", *wrapped]).rstrip()
        return subject

    return decorate


def _spell_out(function: Any, defaults: dict[str, Any]) -> list[str]:
    """Replace `**options: Unpack[T]` by the keys of T, for `help` and for river. Returns all the names."""
    signature = inspect.signature(function)
    *named, last = signature.parameters.values()
    if last.kind is last.VAR_KEYWORD:
        for name, kind in get_args(last.annotation)[0].__annotations__.items():
            default = defaults.get(name, DEFAULTS.get(name))
            named.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=default, annotation=kind))
        signature = function.__signature__ = signature.replace(parameters=named)
    return list(signature.parameters)
