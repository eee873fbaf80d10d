import pytest
from matplotlib.image import imread

import streamcov as sc

from ..locating.scenes import sound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("search", "title"),
    [
        ({}, "Capon spectrum"),
        ({"sky": True}, "Sky map"),
        ({"slowness": 4}, "Slowness map"),
        ({"plane": 1}, "Source map"),
    ],
)
@pytest.mark.parametrize("level", [0, 1])
def test_pictures(record, rng, tmp_path, search, title, level):
    result = sc.replay(record(level * sound(rng, {40: 1}, seconds=0.5)), band=(500, 3000), **search)
    figure = result.plot(tmp_path / "picture.png")
    assert figure.axes[0].get_title() == title
    assert result.map.values.shape == tuple(map(len, result.map.axes))
    assert figure.get_suptitle().endswith("no source") == (level == 0)
    assert imread(tmp_path / "picture.png").std() > 0.05


def test_the_drawn_pattern_passes_the_source_and_nulls_the_jammer(record, rng):
    pattern = sc.replay(record(sound(rng, {40: 1, 130: 0.7})), band=(1500, 3000)).plot().axes[1]
    summed, capon = (line.get_ydata() for line in pattern.lines[-2:])
    assert (summed[40], capon[40]) == pytest.approx((0, 0), abs=0.2)
    assert capon[130] < summed[130] - 10
