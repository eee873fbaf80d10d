"""Wrote these files. Run it with commit 6b75aa4's package, and then the project's root, on the path."""

import contextlib
import gzip
import io
import os
import pickle
import tempfile
from pathlib import Path

from streamcov._jobs import track

from streamcov._cli import main
from tests.stored.subjects import long_recording
from tests.stored.tracking_subjects import DATED, JOBS, TRACKERS, begun, going_on

FOLDER = Path(__file__).parent.resolve()
os.chdir(tempfile.mkdtemp())
kept = {"trackers": {}, "jobs": {}, "estimate": pickle.dumps(begun("default").scan(DATED[:3]))}
for name in TRACKERS:
    subject = begun(name)
    subject.save("saved")
    kept["trackers"][name] = Path("saved").read_bytes(), pickle.dumps(subject), going_on(subject, name).copy()

long_recording().tofile("long.raw")
absorb = track.Pass.absorb


def interrupted(self, part):
    count = absorb(self, part)
    if self.position > 300_000:
        os.kill(os.getpid(), 2)
    return count


for name, arguments in JOBS.items():
    track.Pass.absorb = interrupted
    assert main([*arguments, "--checkpoint", name]) == 130
    track.Pass.absorb = absorb
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(arguments) == 0
    kept["jobs"][name] = Path(name).read_bytes(), printed.getvalue()
(FOLDER / "kept.pickle.gz").write_bytes(gzip.compress(pickle.dumps(kept), mtime=0))
