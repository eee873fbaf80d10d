import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from streamcov._kernels import pieces

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which is not part of the repository."""
    folder = Path(os.environ.get("STREAMCOV_RECORDINGS", "")).absolute()
    if not (folder / "mic_respeaker").is_dir():
        pytest.skip("STREAMCOV_RECORDINGS does not name the folder of real recordings")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True, scope="session")
def no_kernel_needs_the_plain_compiler():
    """The fallback would hide a kernel that our own way fails to compile."""
    yield
    assert not pieces._plain
