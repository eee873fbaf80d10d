"""Writes the small files that the tests read."""

import json
import warnings
from pathlib import Path

import numpy as np
import obspy

import streamcov as sc

START = obspy.UTCDateTime(2020, 1, 2, 3, 4, 5)


def read_all(paths, **options):
    return np.concatenate(list(sc.open_recording(paths, **options).blocks(1000)))


def read(source, **options):
    """The samples, the names, and the warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = sc.open_recording(source, **options)
        samples = np.concatenate(list(recording.blocks(4096)))
    return samples, recording.names, " ".join(str(own.message) for own in caught)


def text_file(content, name="data.csv", encoding="utf-8"):
    Path(name).write_bytes(content.encode(encoding))
    return name


def sigmf_file(content, datatype, channels, captures=({"core:sample_start": 0},), **facts):
    facts = {"datatype": datatype, "num_channels": channels, "sample_rate": 10, "version": "1.2.0", **facts}
    meta = {"global": {f"core:{key}": value for key, value in facts.items()}, "captures": list(captures)}
    Path("x.sigmf-meta").write_text(json.dumps(meta))
    Path("x.sigmf-data").write_bytes(content)
    return "x.sigmf-meta"


def sigmf_member(name, values, captures=({},), **facts):
    """A keyword such as core_offset is the global field core:offset."""
    values.tofile(f"{name}.sigmf-data")
    known = {"core:datatype": "cf64_le" if np.iscomplexobj(values) else "rf64_le", "core:sample_rate": 1000}
    known |= {"core:num_channels": values[0].size} | {key.replace("_", ":", 1): facts[key] for key in facts}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": known, "captures": list(captures)}))
    return f"{name}.sigmf-meta"


def trace(station, values, start=0, rate=1, channel="BHZ", dtype=np.int32, **header):
    header |= {"network": "XX", "station": station, "channel": channel}
    return obspy.Trace(np.array(values, dtype), header | {"starttime": START + start, "sampling_rate": rate})


def mseed_file(*traces, name="x.mseed", **options):
    obspy.Stream(list(traces)).write(name, format="MSEED", **options)
    return name
