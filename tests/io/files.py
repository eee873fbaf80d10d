"""Writes the small files that the tests read."""

import json
from pathlib import Path

import numpy as np
import obspy

import streamcov as sc

START = obspy.UTCDateTime(2020, 1, 2, 3, 4, 5)


def read_all(paths, **options):
    return np.concatenate(list(sc.open_recording(paths, **options).blocks(1000)))


def text_file(content, name="data.csv", encoding="utf-8"):
    Path(name).write_bytes(content.encode(encoding))
    return name


def sigmf_file(content, datatype, channels, captures=({"core:sample_start": 0},), **facts):
    facts = {"datatype": datatype, "num_channels": channels, "sample_rate": 10, "version": "1.2.0", **facts}
    meta = {"global": {f"core:{key}": value for key, value in facts.items()}, "captures": list(captures)}
    Path("x.sigmf-meta").write_text(json.dumps(meta))
    Path("x.sigmf-data").write_bytes(content)
    return "x.sigmf-meta"


def trace(station, values, start=0, rate=1, channel="BHZ", dtype=np.int32, **header):
    header |= {"network": "XX", "station": station, "channel": channel}
    return obspy.Trace(np.array(values, dtype), header | {"starttime": START + start, "sampling_rate": rate})


def mseed_file(*traces, name="x.mseed", **options):
    obspy.Stream(list(traces)).write(name, format="MSEED", **options)
    return name
