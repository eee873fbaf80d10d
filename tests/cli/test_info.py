from ..io.files import mseed_file, text_file, trace


def test_info(command):
    path = mseed_file(trace("A", [1, 2], rate=2), trace("A", [5, 6], 2, 2), trace("B", range(6), rate=2))
    assert command("info", path, "--geometry", "linear:2:30", "--json") == {
        "format": "miniSEED",
        "channels": 2,
        "names": ["XX.A..BHZ", "XX.B..BHZ"],
        "samples": 6,
        "complex": False,
        "sample_rate": 2,
        "duration": 3,
        "start_time": "2020-01-02T03:04:05+00:00",
        "frequency": None,
        "positions": [[0, 0, 0], [0, 30, 0]],
        "gaps": [{"start": 1, "end": 2, "channel": "XX.A..BHZ"}],
    }
    assert "1 to 2 s in XX.A..BHZ" in command("info", path)


def test_info_names_the_flags_for_what_is_unknown(command):
    text = command("info", text_file("1,2\n"))
    assert "--sample-rate" in text and "--geometry" in text


def test_bad_input_is_one_line(command):
    assert "no such file" in command("info", "absent.wav", fails=True)
    assert "line 2" in command("info", text_file("1,2\n3,x\n"), fails=True)
