import numpy as np
import pytest

import cophase
from cophase_channel.air.positions import locate

POINTS = [[3.0, 4.0], [-6.5, 8.0], [20.0, 0.25]]
SCENARIO = "sensors: 3\nrounds: 2\nblocks_per_round: 16\nchannel: {positions: floor/motes.txt}\n"


def gains_db(sound, channel, senders):
    down, up = sound({"fading": "none", **channel}, senders=senders, blocks=1)
    np.testing.assert_allclose(down, up, rtol=1e-6)
    return 20 * np.log10(np.abs(up.ravel()))


def scenario_with(folder, content):
    (folder / "floor").mkdir()
    (folder / "floor/motes.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "lab.yaml").write_text(SCENARIO)
    return folder / "lab.yaml"


def test_a_list_of_gains_goes_by_index_and_repeats(sound):
    assert gains_db(sound, {"gain_db": [0, -6, 3]}, [1, 2, 4]) == pytest.approx([-6, 3, -6], abs=1e-4)


def test_path_loss_follows_the_log_distance_law(sound):
    channel = {
        "positions": [[1, 11], [101, 1], [1, 4, 4], [1, 1]],
        "center_position": [1, 1],
        "path_loss_exponent": 3,
        "gain_db": 2,
    }
    # At 10, 100 and 5 m; on top of the center, which counts as 1 m; and the first place again.
    assert gains_db(sound, channel, range(5)) == pytest.approx([2, -28, 11.031, 32, 2], abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "moteid x_location y_location\n1 3 4\n2 -6.5 8\n3 20 0.25\n",
        "1 3 4\n2 -6.5 8\n3 20 0.25",
        "3,4\n-6.5,8\n20,.25\n",
        "Floor plan\r\n\r\nY (m);Name;X (m)\r\n4;door;3\r\n8;desk;-6,5\r\n0,25;hall;20\r\n".encode("utf-16"),
    ],
)
def test_tables_are_read_as_people_save_them(tmp_path, content):
    scenario = cophase.load_scenario(scenario_with(tmp_path, content))
    assert locate(scenario.channel.positions, scenario.inputs).tolist() == [[*point, 0] for point in POINTS]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x y\n1 2\n3 4\n", "places only 2 of the 3 sensors"),
        ("lat,lon\n1,2\n3,4\n5,6\n", "has the columns 'lat, lon'; name its columns x and y"),
        ("5 1 2\n3 4 1\n9 6 1\n", "3 columns could mean several things"),
        ("x,y\n1,2\n3,\n5,6\n", r"motes.txt:3: '' in column 'y' is no coordinate"),
        ("x,y\n1,2\n3,4\nfar,6\n", r"motes.txt:4: 'far' in column 'x' is not a number"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(cophase.BadInput, match=f"lab.yaml:4: channel.positions: .*{message}"):
        cophase.load_scenario(scenario_with(tmp_path, content))


@pytest.mark.parametrize("positions", [[], [1, 2], [[1]], [[1, True]], [[1, float("nan")]], [["a", 2]], 7])
def test_what_is_no_list_of_points_is_refused(positions):
    with pytest.raises(cophase.BadInput, match=r"channel\.positions: .*(not a point|list of 1 to)"):
        cophase.load_scenario({"sensors": 1, "channel": {"positions": positions}})


def test_a_run_keeps_its_own_copy_of_the_file(tmp_path):
    scenario = scenario_with(tmp_path, "x y\n3 4\n-6.5 8\n20 0.25\n")
    digest = cophase.simulate(scenario, out=tmp_path / "run")["digest"]
    assert cophase.simulate(scenario, {"channel.positions": POINTS})["digest"] == digest
    assert cophase.simulate(scenario, {"channel.positions": None})["digest"] != digest
    (tmp_path / "floor/motes.txt").unlink()
    assert cophase.replay(tmp_path / "run")["ok"]
    assert cophase.simulate(tmp_path / "run/scenario.yaml")["digest"] == digest


def test_a_command_cannot_name_a_file(tmp_path):
    (tmp_path / "other.txt").write_text("x y\n1 1\n")
    event = {"at_round": 1, "command": "set", "values": {"channel.positions": str(tmp_path / "other.txt")}}
    with pytest.raises(cophase.BadInput, match="a command cannot add one"):
        cophase.load_scenario({"sensors": 1, "events": [event]})
