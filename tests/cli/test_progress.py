import pytest

from streamcov._cli._progress import progress_bar


@pytest.mark.parametrize("terminal", [False, True])
def test_the_bar_shows_only_on_a_terminal_and_never_on_stdout(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with progress_bar("working", 4) as advance:
        advance(2)
    out, err = capsys.readouterr()
    assert not out and ("50%" in err if terminal else not err)
