from ..locating.conftest import command, record, save  # noqa: F401
