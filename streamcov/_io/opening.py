"""`open_recording`, which is the readers with the channels' gains divided out, and `calibrate`."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._arrays.arrays import Array
from .._arrays.gains import check_gains, gains_of
from .._util.inputs import as_choice, as_finite, as_flag, as_positive
from .._util.public import public
from .channels import parse_channels
from .gathering import gather, is_path
from .placing import place_channels
from .reader import Hints, rows_per_read
from .recording import Recording, Tape


@public()
def open_recording(
    source: Any,
    *,
    geometry: str | os.PathLike[str] | Array | Any | None = None,
    channels: int | str | Iterable[int | str] | None = None,
    sample_rate: float | None = None,
    dtype: Any = None,
    variable: str | None = None,
    transpose: bool = False,
    join: Literal["time", "channels"] = "time",
    iq: bool = False,
    missing: float | Iterable[float] | None = None,
    calibration: Any = None,
) -> Recording:
    """Open one file or many as one recording. The path "-" is standard input.

    `source` can be an array of (samples, channels) or an obspy Stream too.
    Files with station names and times (miniSEED, SAC) are channels, aligned by time.

    geometry: a file of positions or of steering vectors, "linear:8:0.04", "circular:6:0.05", an `Array`,
        or an obspy Inventory.
    channels: a list of indices or names, or text such as "0,2-4" or "*Z". A lone number is a count, which raw
        samples need; "1-4/6" chooses four of six.
    sample_rate: in Hz, where the file has none or a wrong one.
    dtype: the type of raw samples, such as "ci16", "cu8", "cf32" or a numpy type.
    variable: the array in an NPZ, HDF5 or MAT file, or a slice of it such as "snapshots[3]".
    transpose: the array or table has one channel in each row.
    join: "time" for files that follow one another; "channels" if each holds other channels of the same time.
    iq: each two real channels are the I and the Q of one complex channel, as SDR programs write WAV.
    missing: a value, or several, that stand for a gap, such as -9999.
    calibration: each channel's complex gain, which is divided out; or files of those gains, or of a capture.

    >>> next(open_recording(np.array([[1, 2], [3, -9999]]), missing=-9999).blocks(2))
    array([[ 1.,  2.],
           [ 3., nan]])
    """
    choice = parse_channels(channels)
    rate = None if sample_rate is None else as_positive(sample_rate, "sample_rate")
    if not isinstance(variable, str | None):
        raise TypeError(f"variable must be a name, not {variable!r}")
    hints = Hints(
        count=choice.count,
        dtype=dtype if isinstance(dtype, str | None) else np.dtype(dtype).str,
        variable=variable,
        transpose=as_flag(transpose, "transpose"),
        by_channel=as_choice(join, "join", ("time", "channels")) == "channels",
        iq=as_flag(iq, "iq"),
        missing=() if missing is None else tuple(as_finite(missing, "missing", real=True).ravel().tolist()),
        keep=tuple(item for item in choice.items or () if isinstance(item, str)),
    )
    tape = gather(source, hints, choice, geometry)
    reader = replace(tape.reader, sample_rate=rate or tape.reader.sample_rate)
    array, columns, signs = place_channels(geometry, reader, tape.columns, chosen=choice.items is not None)
    tape = replace(tape, reader=reader, columns=columns, gains=signs)
    if calibration is not None:
        reading = {"dtype": dtype, "variable": variable, "transpose": transpose, "join": join, "iq": iq}
        gains = read_gains(calibration, len(columns), reading | {"channels": channels}, tape)
        if np.ndim(gains) == 1 and len(gains) == reader.channels != len(columns):
            gains = np.asarray(gains)[columns]
        gains = check_gains(gains, len(columns), reader.is_complex)
        tape = replace(tape, gains=gains if signs is None else gains * signs)
    return Recording(tape, array)


@public()
def calibrate(capture: Any) -> np.ndarray:
    """Each channel's gain over the first's, from a recording or an array of one source fed to all alike.

    Use it for receivers whose phases differ: record a noise source on every input, and give the gains to
    `open_recording` as `calibration`. They are the loadings of one common factor, found by iterated principal
    factors, so that each channel may have noise of its own.

    >>> source = np.random.default_rng(0).standard_normal((100, 1))
    >>> calibrate(source * [2, 2j, -1]).round(6) + 0
    array([ 1. +0.j,  0. +1.j, -0.5+0.j])
    """
    from .._tracking.tracker import CovarianceTracker  # Here, so that `info` does not wait for numba.

    recording = capture if isinstance(capture, Recording) else open_recording(capture)
    tracker = CovarianceTracker("none", on_invalid="skip")
    for block in recording.blocks(rows_per_read(recording.channels)):
        tracker.update_many(block)
    if tracker.n < 2:
        raise ValueError("the capture needs at least two samples with a value in every channel")
    return gains_of(tracker.sample_covariance, tracker.n)


def read_gains(calibration: Any, channels: int, reading: Any = None, tape: Tape | None = None) -> Any:
    """Gains as they are, or from files. A capture is read as the recording was, if it can be."""
    if isinstance(calibration, Recording):
        return calibrate(calibration)
    names = list(calibration) if isinstance(calibration, list | tuple) else [calibration]
    if not (names and all(map(is_path, names))):
        return calibration
    problems, in_file = [], tape.reader.channels if tape else 0
    for options in ({}, reading or {"channels": channels}, {"join": "channels"}):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = open_recording(names, **options)
        except ValueError as error:
            problems.append(str(error))
            continue
        size = (found.samples or 0) * found.channels
        if min(found.samples or 0, found.channels) == 1 and size in (channels, in_file):
            return next(found.blocks(size)).ravel()
        if found.channels in (channels, in_file) and (found.is_complex or not (tape and tape.hints.iq)):
            in_file_order = found.channels == in_file and options.get("channels") is None
            return calibrate(found)[tape.columns if tape and in_file_order else slice(None)]
        problems.append(f"{os.fsdecode(names[0])} has {found.samples} samples of {found.channels} channels")
    raise ValueError(
        f"calibration must hold {channels} gains, or a capture of {channels} channels: {problems[0]}"
    )
