"""What shows only in a new process: imports, the compiler, other CPUs, and an installed copy."""

import json
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_import_is_light():
    modules = python("-c", "import sys, streamcov; print(*sys.modules)").split()
    assert not {"numba", "scipy", "matplotlib", "river", "soundfile", "pandas", "narwhals"} & set(modules)


AFTER_WARM_UP = """
import numpy as np, streamcov as sc
from numba.core import event

X, array = np.random.rand(3000, 5), sc.Array.circular(5, 0.1)
trackers = [sc.CovarianceTracker("lw", target="diagonal"), sc.CovarianceTracker(window=99)]
beams = [
    sc.CaponBeamformer(np.eye(5)[:2], halflife=9, min_white_noise_gain=0.5),
    sc.CaponBeamformer(np.ones(5), refresh=9),
    sc.CaponBeamformer(np.ones(5)),
    sc.RobustBeamformer(array, 0, frequency=1000, speed=343),
]
wides = [sc.WidebandBeamformer(array, 0, sample_rate=8000, speed=343, robust=on) for on in (False, True)]
sc.warm_up(*trackers, *beams, *wides)
assert not any(tracker.n for tracker in [*trackers, *(beam.tracker for beam in beams)])

# Loading from the cache takes this lock too.
with event.install_recorder("numba:compiler_lock") as recorder:
    for rows in (X, X[::2].astype("f4"), 1j * X):
        for tracker in trackers:
            tracker.update(rows[0], 2), tracker.update_many(rows), tracker.scan(rows), tracker.precision
        for beam in beams:
            beam.update(rows[0]), beam.update_many(rows), beam.update_many(rows[:3]), beam.power
    beams[2].update_many(np.tile(X, (3, 1)), threads=2)
    beams[2].nulls = np.eye(5)[0]
    beams[2].update(X[0]), beams[2].update_many(X)
    for wide in wides:
        wide.process(X), wide.process(X, learn=False)
print(len(recorder.buffer))
"""


@pytest.mark.slow
def test_nothing_compiles_after_warm_up():
    assert python("-c", AFTER_WARM_UP).strip() == "0"


@pytest.mark.slow
def test_lanes_are_right_on_a_cpu_without_wide_vectors():
    """Every operation on lanes, and then kernels of a tracker and of a beam that are made of them."""
    chosen = {
        "kernels/test_kernels.py": "test_lane_arithmetic or test_ldl or test_streamed_lanes",
        "tracking/test_exactness.py": "test_scan_in_lanes and auto and real",
        "beams/test_wideband.py": "test_each_bin and options0",
    }
    files, names = [f"tests/{file}" for file in chosen], " or ".join(chosen.values())
    assert " passed" in python("-m", "pytest", "-q", "-n0", *files, "-k", names, NUMBA_CPU_NAME="generic")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(source, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    requirement, site = f"git+{ROOT.as_uri()}", tmp_path / "site"
    if source == "wheel":
        python("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        site,
        requirement,
    )
    assert (site / "streamcov" / "py.typed").exists()

    environment = {"PYTHONPATH": str(site)}
    if source == "git":
        # A file in place of each cache folder stops even root from writing there.
        for package in site.rglob("__init__.py"):
            (package.parent / "__pycache__").touch()
        nowhere = str(site / "streamcov" / "py.typed" / "folder")
        environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    home = python("-c", "import streamcov; print(streamcov.__file__)", cwd=tmp_path, **environment)
    assert Path(home).is_relative_to(site)
    command = site / "bin" / "streamcov"
    if source == "wheel":
        assert json.loads(python(command, "demo", "--json", cwd=tmp_path, **environment))
        assert (tmp_path / "streamcov-demo.png").read_bytes().startswith(b"\x89PNG")
    else:  # The same files, so small kernels will do.
        assert "demo" in python(command, "--help", cwd=tmp_path, **environment)
        assert python("-c", CHECKS.format(2.0), cwd=tmp_path, **environment).split() == ["True", "False"]
    assert any(site.rglob("*.nbi")) == (source == "wheel" and "NUMBA_CACHE_DIR" not in os.environ)


@pytest.mark.slow
def test_kernels_compile_plainly_if_numbas_internals_change(tmp_path):
    code = """
import numpy as np, streamcov as sc
from streamcov._kernels.compiler import pieces
pieces._as_text.__code__ = (lambda *_: 1 / 0).__code__
X, tracker = np.random.default_rng(0).normal(size=(9, 3)), sc.CovarianceTracker()
for x in X:
    tracker.update(x)
print(np.allclose(tracker.covariance, sc.estimate(X).covariance, rtol=1e-9), pieces._plain)
"""
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["True", "True"]


# The smallest kernels, for tests of the cache and not of what is in it.
CHECKS = """
import numpy as np
from streamcov._kernels.intake import all_weights, all_within
print(all_within(np.ones(3), {0}), all_weights(np.ones(3), 2.0, {0}))
"""


@pytest.mark.slow
def test_a_terminal_hears_once_of_the_compiler(tmp_path):
    def said(on_terminal, cache):
        ours, theirs = pty.openpty() if on_terminal else os.pipe()
        code = CHECKS.format(2.0)
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        subprocess.run([sys.executable, "-c", code], stderr=theirs, env=variables, check=True)
        os.write(theirs, b"end")
        heard = b""
        while not heard.endswith(b"end"):
            heard += os.read(ours, 1000)
        return heard.decode()

    assert said(True, "a").splitlines() == [
        "streamcov: compiling for this machine; later runs will not wait",
        "end",
    ]
    assert said(True, "a") == said(False, "b") == "end"


@pytest.mark.slow
def test_it_runs_from_a_zip(tmp_path):
    archive = shutil.make_archive(tmp_path / "code", "zip", ROOT, "streamcov")
    code = CHECKS.format(2.0) + "import streamcov; print('code.zip' in streamcov.__file__)"
    environment = {"PYTHONPATH": archive, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert python("-c", code, cwd=tmp_path, **environment).split() == ["True", "False", "True"]


@pytest.mark.slow
def test_a_failed_write_leaves_no_other_signatures_code_in_the_cache(tmp_path):
    def answers(limit, file_bytes=-1):
        start = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({file_bytes}, {file_bytes}))"
        return python("-c", start + CHECKS.format(limit), NUMBA_CACHE_DIR=str(tmp_path)).split()

    assert answers(2.0) == ["True", "False"]
    indexes = list(tmp_path.rglob("*.nbi"))
    room = 2 * max(index.stat().st_size for index in indexes)
    assert room < min(code.stat().st_size for code in tmp_path.rglob("*.nbc"))  # An index fits, and no code.
    for index in indexes:
        index.write_bytes(b"")
    assert answers(2, room) == answers(2) == ["True", "False"]


@pytest.mark.slow
def test_a_damaged_cache_is_filled_again(tmp_path):
    for pattern in ("none yet", "*.nbi", "*.nbc", "*.nbi"):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(b"")
        assert python("-c", CHECKS.format(2.0), NUMBA_CACHE_DIR=str(tmp_path)).split() == ["True", "False"]
    assert min(path.stat().st_size for path in tmp_path.rglob("*.nb?")) > 0
