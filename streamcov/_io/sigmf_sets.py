"""SigMF's containers: a pair of files, an archive, and a collection with a recording for each channel."""

import json
import tarfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from .._arrays.geometry import Layout
from .sequence import side_by_side
from .sigmf import (
    ARCHIVE,
    COLLECTION,
    DATA,
    META,
    Dataset,
    check_extensions,
    element_layout,
    open_one,
    open_pair,
    parse,
)
from .source import Hints, Input


def open_sigmf(path: Path, hints: Hints) -> Input:
    if path.suffix == ARCHIVE:
        return _open_archive(path)
    if path.suffix != COLLECTION:
        return open_one(*open_pair(path))
    facts, names = _parse_collection(path.read_bytes())
    source = as_collection([open_one(*open_pair(path.with_name(name + META))) for name in names], facts)
    return replace(source, files=(path, *source.files))


def member_files(collection: Path) -> set[Path]:
    names = _parse_collection(collection.read_bytes())[1]
    return {collection.with_name(name + half).resolve() for name in names for half in (META, DATA)}


def share_a_collection(paths: list[Path]) -> bool:
    """Whether these recordings say that they are the channels of one."""
    if any(path.suffix not in (META, DATA) or not path.with_suffix(META).is_file() for path in paths):
        return False
    facts = [parse(path.with_suffix(META).read_bytes())["global"] for path in paths]
    names = {str(own.get("core:collection", "")) for own in facts}
    elements = {str(own.get("spatial:channel_index")) for own in facts}
    return len(elements) == len(paths) or (len(names) == 1 and names != {""})


def as_collection(sources: list[Input], facts: dict[str, Any] | None) -> Input:
    source = side_by_side(sources)
    layout = element_layout(facts or {}, source.channels)
    if layout is None and all(own.layout for own in sources):
        layout = Layout(np.concatenate([own.layout.coordinates for own in sources if own.layout]))
    return replace(source, layout=layout)


def _parse_collection(content: bytes) -> tuple[dict[str, Any], list[str]]:
    try:
        facts = json.loads(content)["collection"]
        names = [own["name"] if isinstance(own, dict) else own[0] for own in facts["core:streams"]]
    except (ValueError, KeyError, TypeError, IndexError):
        names = []
    if not names:
        raise ValueError("the SigMF collection is not JSON, or lists no core:streams")
    check_extensions(facts)
    return facts, [PurePosixPath(name).name.removesuffix(META) for name in names]


def _open_archive(path: Path) -> Input:
    with tarfile.open(path, "r:") as archive:
        # macOS adds a member "._name" for each file's attributes.
        members = {
            own.name: own
            for own in archive
            if own.isfile() and not PurePosixPath(own.name).name.startswith("._")
        }

        def content(name: str) -> bytes:
            file = archive.extractfile(members[name])
            return file.read() if file else b""

        def recording(name: str) -> Input:
            data = members[name.removesuffix(META) + DATA]
            return open_one(parse(content(name)), Dataset(path, data.offset_data, data.size), (path,))

        metas = [name for name in members if name.endswith(META)]
        if collections := [name for name in members if name.endswith(COLLECTION)]:
            facts, names = _parse_collection(content(collections[0]))
            by_name = {PurePosixPath(name).name: name for name in metas}
            return replace(
                as_collection([recording(by_name[name + META]) for name in names], facts), files=(path,)
            )
        if len(metas) != 1:
            raise ValueError(f"the archive holds {len(metas)} recordings, not one; unpack it with tar")
        return recording(metas[0])
