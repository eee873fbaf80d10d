"""Files from other projects and from instruments."""

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamcov as sc

from .files import read_all

WAV = {
    "44100Hz-2ch-32bit-float-le": ((441, 2), 0.05011868),
    "44100Hz-2ch-32bit-float-be": ((441, 2), 0.05011868),
    "48000Hz-2ch-64bit-float-le-wavex": ((480, 2), 0.04605122),
    "44100Hz-le-1ch-4bytes": ((4410, 1), 0.09843805),
    "44100Hz-be-1ch-4bytes": ((4410, 1), 0.09843805),
    "44100Hz-le-1ch-4bytes-rf64": ((4410, 1), 0.09843805),
    "8000Hz-le-3ch-5S-24bit": ((5, 3), [-0.5, -0.49999988, -1.1920929e-07]),
    "8000Hz-be-3ch-5S-24bit": ((5, 3), [-0.5, -0.49999988, -1.1920929e-07]),
    "8000Hz-le-3ch-5S-24bit-rf64": ((5, 3), [-0.5, -0.49999988, -1.1920929e-07]),
    "8000Hz-le-4ch-9S-12bit": ((9, 4), [0.70703125, 0.99951172, 0.70703125, 0]),
    "8000Hz-le-2ch-1byteu": ((800, 2), 0.4765625),
}
MATRIX = [[1, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]]
THETA = np.arange(9)[None] * np.pi / 4
VERSIONS = ("6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86")
MAT = [
    *((f"testmatrix_{version}", None, MATRIX) for version in VERSIONS),
    *((f"testcomplex_{version}", None, np.exp(1j * THETA)) for version in VERSIONS),
    ("testmulti_7.4_GLNX86", "a", MATRIX),
    ("testmulti_7.4_GLNX86", "theta", THETA),
    ("test3dmatrix_7.4_GLNX86", "test3dmatrix[:, :, 1]", [[7, 9, 11], [8, 10, 12]]),
    ("testhdf5_7.4_GLNX86", None, THETA),
    *(
        (f"{name}_{version}", variable, values)
        for version in ("v7", "v73")
        for name, variable, values in [
            ("array", "a1x2", [[1, 2]]),
            ("array", "a2x1", [[1], [2]]),
            ("array", "a2x2", [[1, 3], [4, 2]]),
            ("complex", None, [[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]),
        ]
    ),
]


@pytest.mark.parametrize("name", WAV)
def test_wav(recordings, name):
    path = recordings / f"formats/wav/test-{name}.wav"
    x = read_all(path)
    assert (x.shape, sc.open_recording(path).sample_rate) == (WAV[name][0], int(name.partition("Hz")[0]))
    assert_allclose(x[1], WAV[name][1], rtol=1e-7)


@pytest.mark.parametrize(("name", "variable", "values"), MAT)
def test_mat(recordings, name, variable, values):
    x = read_all(recordings / f"formats/mat/{name}.mat", variable=variable)
    assert x.shape == np.shape(values)
    assert_allclose(x, values, atol=1e-15)


def test_chunked_mat(recordings):
    x = read_all(recordings / "formats/mat/partial_v73.mat", variable="var1")
    assert x.shape == (128, 128)
    assert_allclose(x[0, :2], [0.20946407, 0.51714831], rtol=1e-7)


@pytest.mark.parametrize("version", ["v7", "v73"])
@pytest.mark.parametrize(
    ("variable", "cause"),
    [(None, "`variable`"), ("a2x2x2", "2-D"), ("empty", "is empty"), ("string", "no recording")],
)
def test_mat_that_is_no_recording(recordings, version, variable, cause):
    with pytest.raises(ValueError, match=cause):
        sc.open_recording(recordings / f"formats/mat/array_{version}.mat", variable=variable)


def test_sigmf(recordings):
    path = recordings / "formats/sigmf/sigmf_logo.sigmf-meta"
    x = read_all(path)
    assert (x.shape, x.dtype, sc.open_recording(path).sample_rate) == ((288000, 2), float, 48000)
    assert_array_equal(x[100000] * 32768, [8819, -2067])


def test_mseed(recordings):
    folder = recordings / "formats/mseed"
    x = read_all(folder / "gaps.mseed")[:, 0]
    assert list(x[:3]) == [-363, -382, -388]
    assert [run.stop - run.start for run in np.ma.clump_unmasked(np.ma.masked_invalid(x))] == [
        412,
        824,
        824,
        50668,
    ]
    assert [
        round(200 * (end - start)) for start, end, _ in sc.open_recording(folder / "gaps.mseed").gaps
    ] == [412, 412, 824]

    x = read_all(folder / "two_channels.mseed")
    assert x.shape == (386, 2) and x[:3].T.tolist() == [[-93, -156, 2]] * 2

    with pytest.warns(UserWarning, match="LHE.*interpolated"):
        x = read_all(folder / "CH.BALST..LH_two_channels.mseed")
    assert list(np.isfinite(x).sum(axis=0)) == [86343, 86547] and np.isnan(x[:89, 0]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "pattern", "geometry", "metres"),
    [
        ("seismic_yka", "*.mseed", "stations.xml", 60),
        ("seismic_grf", "*.mseed", "stations.xml", 150),
        ("infrasound_brp", "*.SAC", None, 0.5),
    ],
)
def test_arrays_of_stations(recordings, folder, pattern, geometry, metres):
    paths = sorted((recordings / folder).glob(pattern))
    assert_array_equal(read_all(paths).T, [trace.data for path in paths for trace in obspy.read(path)])
    projected = sc.open_recording(paths, geometry=geometry and recordings / folder / geometry).array
    listed = sc.open_recording(paths, geometry=recordings / folder / "geometry.csv").array
    assert_allclose(projected.positions, listed.positions, atol=metres, rtol=0)


def test_acoular(recordings):
    folder = recordings / "mic_acoular_airfoil"
    recording = sc.open_recording(folder / "example_data.h5", geometry=folder / "array_56.xml")
    assert (recording.samples, recording.channels, recording.sample_rate) == (25600, 56, 51200)
    assert_array_equal(recording.array.positions, sc.Array.from_file(folder / "geometry.csv").positions)


def test_snapshots(recordings):
    path = recordings / "rf_tart_gps/despread_snapshots.npz"
    recording = sc.open_recording(path, variable="snapshots[3]")
    assert (recording.sample_rate, recording.frequency) == (1000, 1575420000)
    assert_array_equal(next(recording.blocks(64)), np.load(path)["snapshots"][3])
