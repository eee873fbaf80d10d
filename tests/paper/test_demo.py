import json

import pytest
from matplotlib.image import imread

from streamcov._cli import main


@pytest.mark.slow
def test_it_needs_no_files_and_draws_a_picture(capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert all(
        name in printed for name in ("delay-and-sum", "LW", "RBLW", "OAS", "default", "robust", "optimum")
    )
    assert imread("streamcov-demo.png").std() > 0


@pytest.mark.slow
def test_json_ranks_the_beamformers(tmp_path, capsys):
    assert main(["demo", "--json", "--seed", "1", "--plot", "beams.svg"]) == 0
    sinr = json.loads(capsys.readouterr().out)["sinr_db"]
    assert sinr["none"] < sinr["delay-and-sum"] < sinr["oas"] < sinr["default"] - 1 < sinr["robust"] - 5
    assert sinr["optimum"] - 1.5 < sinr["robust"] < sinr["optimum"]
    assert [path.name for path in tmp_path.iterdir()] == ["beams.svg"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--plot", "no/x.png"], "no folder"), (["--plot", "x.txt"], "extension"), (["--seed", "-1"], "--seed")],
)
def test_bad_flags_exit_2(tmp_path, capsys, flags, cause):
    assert main(["demo", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
