"""Sensors and waves: arrays, their geometry files, steering, and the short-time transform."""

from .arrays import Array

__all__ = ["Array"]
