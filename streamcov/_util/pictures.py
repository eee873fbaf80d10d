"""Saves a picture whole or not at all."""

import os
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from .atomic import atomic_path, check_writable

_EXTENSIONS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".eps")


def check_picture_path(path: str | os.PathLike[str]) -> None:
    """Raise what `save` would, so that a long job can fail before it starts."""
    if Path(path).suffix.lower() not in _EXTENSIONS:
        raise ValueError(f"cannot write {path}: the extension must be one of {', '.join(_EXTENSIONS)}")
    check_writable(path)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    check_picture_path(path)
    with atomic_path(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # An SVG still holds the name, in a comment.
        figure.savefig(temporary)
