import json

import pytest

from streamcov._cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    """Runs the command. Returns its JSON or its text or, if it `fails`, its one line of error."""

    def run(*arguments, fails=False):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert status == (2 if fails else 0), err
        if fails:
            assert not out and err.count("\n") == 1
            return err
        return json.loads(out) if "--json" in arguments else out

    return run
