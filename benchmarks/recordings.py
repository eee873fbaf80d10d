"""Where the real recordings are, which are not part of the repository."""

import os
from pathlib import Path

ROOT = Path(os.environ.get("STREAMCOV_RECORDINGS", "")).absolute()


def folder(name):
    path = ROOT / name
    if path.is_dir():
        return path
    print(f"skipped: STREAMCOV_RECORDINGS does not name a folder that holds {name}")
    return None
