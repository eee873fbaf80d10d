import os
from contextlib import nullcontext
from pathlib import Path

import pytest

from streamcov._util.atomic import atomic_path


def test_replacing_keeps_links_and_permissions():
    Path("real").write_text("old")
    Path("real").chmod(0o640)
    Path("link").symlink_to("real")
    with atomic_path("link") as temporary:
        temporary.write_text("new")
        assert Path("real").read_text() == "old"
    assert Path("link").is_symlink() and Path("real").read_text() == "new"
    assert Path("real").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(("refusals", "content"), [(3, "new"), (1000, "old")])
def test_windows_waits_for_a_reader_to_let_go(refusals, content, monkeypatch):
    attempts, replace = [], os.replace

    def held_at_first(*paths):
        attempts.append(paths)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    Path("saved").write_text("old")
    monkeypatch.setattr("sys.platform", "win32")
    monkeypatch.setattr("os.replace", held_at_first)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with (
        pytest.raises(PermissionError) if content == "old" else nullcontext(),
        atomic_path("saved") as temporary,
    ):
        temporary.write_text("new")
    assert os.listdir() == ["saved"] and Path("saved").read_text() == content
