"""The beam: what it keeps, how it lines up, and where it is written."""

import numpy as np
import obspy
import pytest
import soundfile

import streamcov as sc
from streamcov._replay import beam as beam_module

from ..locating.scenes import LIGHT, RATE, RING, complex_noise, error_db, heard, plane_leads, radio, sound

LINE = sc.Array.linear(8, 0.5).positions
KINDS = {"shrinkage": "oas"}, {"beam": "robust"}


def beam_of(recording, folder, **options):
    sc.replay(recording, output=folder / "beam.npy", **options)
    return np.load(folder / "beam.npy")


def forget_between_stretches(monkeypatch):
    """As if each stretch went to another worker."""
    render = beam_module.Renderer.__call__
    monkeypatch.setattr(
        beam_module.Renderer, "__call__", lambda self, part: self._ready.clear() or render(self, part)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("level", "aim"), [(0.7, {}), (2, {"azimuth": 30})])
def test_the_beam_keeps_one_talker_and_rejects_another(record, rng, tmp_path, level, aim):
    wanted = rng.normal(size=4 * RATE + 77)
    samples = heard(wanted, plane_leads(RING, 30)) + sound(rng, {160: level}, seconds=len(wanted) / RATE)
    summed = np.mean(
        [heard(x, [-lead])[:, 0] for x, lead in zip(samples.T, plane_leads(RING, 30), strict=True)], 0
    )
    beam = beam_of(record(samples), tmp_path, **aim)
    assert beam.shape == wanted.shape
    assert error_db(beam[RATE:], wanted[RATE:]) < error_db(summed, wanted) - 3


@pytest.mark.slow
def test_the_beam_follows_the_elevation_that_was_found(record, rng, tmp_path):
    wanted = rng.normal(size=3 * RATE)
    recording = record(heard(wanted, plane_leads(RING, 30, 40)) + sound(rng, {}, seconds=3))
    for search in ({}, {"sky": True}, {"slowness": 4}):
        assert error_db(beam_of(recording, tmp_path, **search)[RATE:], wanted[RATE:]) < -10


@pytest.mark.slow
def test_the_beam_focuses_on_a_point(record, rng, tmp_path):
    positions, point = RING * 6 + 10, np.array([10.2, 9.9, 10.5])
    ranges, wanted = np.linalg.norm(positions - point, axis=1), rng.normal(size=3 * RATE)
    reference = np.linalg.norm(point - 10)
    samples = heard(wanted, (reference - ranges) / 343) * reference / ranges + sound(rng, {}, seconds=3)
    for aim in ({"point": point}, {"plane": 10.5}):
        assert error_db(beam_of(record(samples, positions), tmp_path, **aim)[RATE:], wanted[RATE:]) < -10


def test_a_narrowband_beam_nulls_a_jammer(record, rng, tmp_path):
    wanted = complex_noise(rng, 5000)
    samples = radio(rng, {(-20, 0): 30}, LINE, 5000)
    samples += 3 * wanted[:, None] * np.exp(2j * np.pi * plane_leads(LINE, 25, speed=1))
    beam = beam_of(record(samples, LINE), tmp_path, frequency=LIGHT, azimuth=25)
    assert error_db(beam[1000:], 3 * wanted[1000:]) < -15  # Noise alone leaves -18.6 dB.


def test_a_robust_narrowband_beam_keeps_a_signal_that_it_misses_by_3_degrees(record, rng, tmp_path):
    wanted = 10 * complex_noise(rng, 3000)
    samples = radio(rng, {(-20, 0): 30}, LINE, 3000)
    samples += wanted[:, None] * np.exp(2j * np.pi * plane_leads(LINE, 25, speed=1))
    aim = {"frequency": LIGHT, "azimuth": 22}
    plain, robust = (beam_of(record(samples, LINE), tmp_path, **kind, **aim) for kind in KINDS)
    assert error_db(plain[500:], wanted[500:]) > -3
    assert error_db(robust[500:], wanted[500:]) < -20


@pytest.mark.slow
def test_a_robust_wideband_beam_keeps_a_talker_that_it_misses_by_4_degrees(record, rng, tmp_path):
    wanted = rng.normal(size=2 * RATE)
    recording = record(heard(wanted, plane_leads(RING, 30)) + sound(rng, {160: 1}, noise=0.03))
    plain, robust = (beam_of(recording, tmp_path, azimuth=34, **kind) for kind in KINDS)
    assert error_db(robust[RATE:], wanted[RATE:]) < error_db(plain[RATE:], wanted[RATE:]) - 3


def test_robust_stretches_do_not_depend_on_who_did_the_last_one(record, rng, tmp_path, monkeypatch):
    recording = record(radio(rng, {(10, 0): 10, (50, 0): 20}, LINE, 1000), LINE)
    options = {"frequency": LIGHT, "beam": "robust", "window": 50}
    monkeypatch.setattr(beam_module, "_LONGEST_STRETCH", 301)
    in_one_process = beam_of(recording, tmp_path, **options)
    forget_between_stretches(monkeypatch)
    assert np.array_equal(beam_of(recording, tmp_path, **options), in_one_process)


def test_gaps_stay_gaps(record, rng, tmp_path):
    samples = sound(rng, {30: 1})
    samples[5000:6000], samples[9000:12_000, 1] = np.nan, np.nan
    beam = beam_of(record(samples), tmp_path, start=0.25)
    assert np.array_equal(np.flatnonzero(np.isnan(beam)), np.arange(1000, 2000))


def test_silence_gives_a_silent_beam(record, tmp_path):
    assert np.array_equal(beam_of(record(np.zeros((3000, 6))), tmp_path), np.zeros(3000))


@pytest.mark.slow
def test_each_format_holds_the_same_beam(record, rng, tmp_path):
    recording = record(sound(rng, {30: 0.1}, seconds=0.5))
    beam = beam_of(recording, tmp_path)
    readers = {
        "wav": lambda path: soundfile.read(path)[0],
        "mseed": lambda path: obspy.read(path)[0].data,
        "sigmf-meta": lambda path: np.fromfile(path.with_suffix(".sigmf-data"), "<f4"),
    }
    for extension, read in readers.items():
        sc.replay(recording, output=tmp_path / f"beam.{extension}")
        assert read(tmp_path / f"beam.{extension}") == pytest.approx(beam, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [{"window": 20}, {"halflife": 1.5}, {"halflife": 1e-9}, {"forgetting": 1}])
@pytest.mark.parametrize("narrowband", [False, True])
def test_stretches_in_any_order_give_the_unbroken_beam(
    record, rng, tmp_path, monkeypatch, memory, narrowband
):
    samples = radio(rng, {(10, 0): 10}, RING, 3001) if narrowband else sound(rng, {30: 1, 99: 2}, seconds=3.1)
    samples[len(samples) // 4 : len(samples) // 2 + 250] = np.nan
    recording, options = (
        record(samples),
        memory | {"shrinkage": "oas"} | ({"frequency": LIGHT} if narrowband else {}),
    )
    unbroken = beam_of(recording, tmp_path, **options)

    monkeypatch.setattr(beam_module, "_LONGEST_STRETCH", len(samples) // 5 - 9)
    assert beam_of(recording, tmp_path, **options) == pytest.approx(unbroken, abs=1e-9, nan_ok=True)
    forget_between_stretches(monkeypatch)
    assert beam_of(recording, tmp_path, **options) == pytest.approx(unbroken, abs=1e-9, nan_ok=True)


@pytest.mark.slow
def test_the_beam_takes_a_memory_that_chooses_itself(rng, tmp_path):
    common = rng.standard_normal(4000)
    samples = common[:, None] + 0.1 * rng.standard_normal((4000, 4))
    recording = sc.open_recording(samples, geometry="linear:4:0.04", sample_rate=16_000)
    sc.replay(recording, azimuth=0, frame=64, output=tmp_path / "beam.npy", halflife="auto")
    assert np.corrcoef(np.load(tmp_path / "beam.npy"), common)[0, 1] > 0.5
