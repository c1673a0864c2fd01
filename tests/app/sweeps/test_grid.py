import numpy as np
import pytest

import cophase
from cophase.sweeps.axes import expand, parse_axes
from cophase.sweeps.running import load_grid

SNR = "channel.data_snr_db"


def grid(source, vary=None, values=None, **options):
    return load_grid(source, vary or {}, values or {}, options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,5,10", [0, 5, 10]),
        ("[0, 5]", [0, 5]),
        ("-10:10:5", [-10, -5, 0, 5, 10]),
        ("0:10:4", [0, 4, 8]),
        ("10:0:-5", [10, 5, 0]),
        ("1:3", [1, 2, 3]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("1e-3:3e-3:1e-3, 1", [0.001, 0.002, 0.003, 1]),
        ("5,5,0", [5, 0]),
        ("or,and,none,true", ["or", "and", "none", True]),
        ("[0.1, 0.2],[0.3, 0.4]", [[0.1, 0.2], [0.3, 0.4]]),
    ],
)
def test_values_of_an_axis(text, values):
    assert expand(parse_axes([f"key={text}"])["key"]) == values


def test_python_gives_any_iterable():
    found = grid({}, {SNR: np.arange(0, 1, 0.5), "sensors": range(1, 3), "seed": (np.int64(n) for n in [7])})
    assert [list(point.values.values()) for point in found.points] == [[0, 1, 7], [0, 2, 7], [0.5, 1, 7], [0.5, 2, 7]]


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({}, {}, "nothing to sweep"),
        ({SNR: []}, {}, "has no values"),
        ({SNR: "-10:2:10"}, {}, "write START:STOP:STEP, here -10:10:2"),
        ({SNR: "0:2:9"}, {}, "write START:STOP:STEP, here 0:9:2"),
        ({SNR: "0:10:0"}, {}, "never gets from 0 to 10"),
        ({SNR: "0:1e12:1"}, {}, "more than 10,000 values"),
        ({"seed": range(10**15)}, {}, "more than 10,000 values"),
        ({SNR: "0:100", "seed": "0:100"}, {}, "10,201 points, and the limit is 10,000"),
        ({"channel.data_snr": [0]}, {}, "`vary`: channel.data_snr: unknown key; did you mean 'channel.data_snr_db'"),
        ({"sensors": [1, 2, 0]}, {}, r"`vary`: sensors: .* \(at the point sensors=0\)"),
        ({"rounds": [1, 2]}, {}, "`vary`: rounds: has no effect"),
        ({SNR: [0]}, {"metric": "sir"}, "`metric`: 'sir' is not measured at every point; did you mean 'ser'"),
        ({SNR: [0]}, {"max_blocks": 0}, "`max_blocks`: should be greater"),
        ({SNR: [0]}, {"precision": float("nan")}, "`precision`"),
        ({SNR: [0]}, {"repeat": True}, "rounds: must be above 0"),
    ],
)
def test_bad_grids_are_refused_before_anything_is_written(vary, options, words, tmp_path):
    with pytest.raises(cophase.BadInput, match=words):
        cophase.sweep({}, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


SECTION = """\
rounds: 2
sweep:
  cases:
    few: {sensors: 2, scheme.receiver: power}
    many: {sensors: 20}
  vary:
    channel.data_snr_db: 0:10:10
    scheme.data_symbols: [20]
  min_errors: 7
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "study.yaml").write_text(SECTION)
    return tmp_path / "study.yaml"


def test_cases_are_crossed_with_the_axes(file):
    found = [(p.values["case"], p.scenario.sensors, p.scenario.channel.data_snr_db) for p in grid(file).points]
    assert found == [("few", 2, 0), ("few", 2, 10), ("many", 20, 0), ("many", 20, 10)]


def test_options_win_over_the_section(file):
    found = grid(file, {SNR: [3]}, {"scheme.data_symbols": 30}, max_blocks=9)
    assert [point.values for point in found.points] == [{"case": "few", SNR: 3}, {"case": "many", SNR: 3}]
    assert {point.scenario.scheme.data_symbols for point in found.points} == {30}
    assert (found.rules.min_errors, found.rules.max_blocks) == (7, 9)


def test_a_loaded_scenario_keeps_its_section(file):
    assert grid(cophase.load_scenario(file)).points[-1].values == grid(file).points[-1].values


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[20]", "[20, 0]", r"study.yaml:8: scheme.data_symbols: .*at the point"),
        ("power", "powr", r"study.yaml:4: scheme.receiver: .*did you mean 'power'"),
        ("min_errors", "min_error", r"study.yaml:9: sweep.min_error: unknown key"),
        ("sensors: 20", "channel.data_snr_db: 1", r"study.yaml:5: .* is also varied"),
    ],
)
def test_faults_in_the_section_name_their_line(file, old, new, words):
    file.write_text(SECTION.replace(old, new))
    with pytest.raises(cophase.BadInput, match=words):
        grid(file)


def test_a_run_ignores_the_section(file):
    assert cophase.simulate(file)["digest"] == cophase.simulate({"rounds": 2})["digest"]


def test_later_events_are_left_out_with_a_note():
    found = grid("demo", {"sensors": [2]})  # the demo kills sensors 7 to 9, which this point lacks
    assert found.points[0].scenario.events == ()
    assert "--repeat" in found.notes[0]


def test_a_point_with_no_sender_is_refused():
    with pytest.raises(cophase.BadInput, match="no sensor to transmit"):
        grid({"events": [{"at_round": 0, "command": "mute", "sensors": [0]}]}, {"sensors": [2, 1]})
