from pathlib import Path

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
