"""WAV, RF64, FLAC and libsndfile's other formats."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from . import riff
from .source import Hints, Input, spans, truncated


def open_sound(path: Path, hints: Hints) -> Input:
    _check_wav_length(path)
    with soundfile.SoundFile(path) as file:
        if file.frames:
            _check_last_sample(file)
        return Input(
            read=partial(_read, path),
            format=f"{file.format}, {file.subtype_info}",
            files=(path,),
            channels=file.channels,
            samples=file.frames,
            sample_rate=float(file.samplerate),
        )


def _check_wav_length(path: Path) -> None:
    with path.open("rb") as file:
        if file.peek(4)[:4] in riff.MAGICS:
            promised = riff.read_wav_header(file).data_bytes
            if promised > (found := path.stat().st_size - file.tell()):
                raise truncated(promised, found)


def _check_last_sample(file: soundfile.SoundFile) -> None:
    """A compressed file shows its truncation only when read, which might be hours from now."""
    try:
        file.seek(file.frames - 1)
        whole = len(file.read(1)) == 1
    except soundfile.LibsndfileError:
        whole = False
    if not whole:
        raise ValueError(
            f"the file is truncated or its header is wrong: it lacks some of its {file.frames:,} samples"
        )


def _read(path: Path, first: int, last: int, size: int) -> Iterator[np.ndarray]:
    with soundfile.SoundFile(path) as file:
        file.seek(first)
        short = file.subtype == "PCM_16"  # The commonest kind, which numpy scales faster than libsndfile.
        for start, end in spans(first, last, size):
            block = file.read(end - start, dtype="int16" if short else "float64", always_2d=True)
            if len(block) < end - start:
                raise truncated(last, start + len(block), "samples")
            yield block * 2.0**-15 if short else block
