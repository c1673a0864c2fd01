"""Files as people have them, and what people type, through the commands. The files are in tests/data/inputs."""

import csv
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import cophase
from cophase.cli import main
from cophase.cli.ctl import _command
from cophase.cli.reading_progress import ReadingProgress
from cophase.scenario.overrides import parse_assignments
from cophase.scenario.yaml_files import parse_yaml
from cophase.sweeps.axes import expand
from cophase_channel.air.positions import locate
from cophase_core.config.commands import parse_command
from cophase_core.files.export import csv_rows, yaml_text
from cophase_core.files.report import progress_watcher
from cophase_core.mqtt.address import BrokerAddress

CASES = Path(__file__).parents[1] / "data/inputs"
PATH = "scheme.readings.path="


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Makes a copy of a case's folder the working folder."""
    monkeypatch.chdir(tmp_path)
    return lambda name: shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)


def command(*words, status=0):
    watcher = progress_watcher.get()
    done = CliRunner().invoke(main, list(words), catch_exceptions=False)
    progress_watcher.set(watcher)
    assert done.exit_code == status, done.output
    return done


def simulate(source="s.yaml", *assignments):
    """The summary, what was said, and each block's votes, with `-` for none."""
    shutil.rmtree("o", ignore_errors=True)
    done = command("simulate", source, "--out", "o", "--json", *(f"--set={text}" for text in assignments))
    table = Path("o/decisions.csv")
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines())) if table.exists() else []
    votes = ["".join(cell or "-" for name, cell in row.items() if name.startswith("vote_")) for row in rows]
    return json.loads(done.stdout), done.stderr, " ".join(votes)


@pytest.mark.parametrize(
    ("name", "assignments", "votes", "said"),
    [
        ("date_and_time", [], "1- 1- -0 -0", "time from 'date' and 'time'"),
        ("date_and_time", [PATH + "both_days.csv"], "11 00", "4 rows as 2 blocks"),
        ("footer_rows", [], "11 00", "skipped lines 4, 5 (summary)"),
        ("long_clock_times_order", [], "00 -1 00", "(sorted)"),
        ("long_missing_value", [], "0- 11", "1 missing cell"),
        ("long_missing_value", [PATH + "e.csv"], "0- 11", "1 missing cell"),
        ("long_other_sensor_text", [], "00 11", "1 row of other sensors"),
        ("on_off_words", [], "00 11", "0 missing cells"),
        ("on_off_words", [PATH + "truth.csv"], "00 11", "0 missing cells"),
        ("other_formats", [], "00 11", "JSON Lines"),
        ("other_formats", [PATH + "book.xlsx"], "00 11", "sheet 'Sheet'"),
        ("other_formats", [PATH + "t.parquet"], "00 11", "Parquet"),
        ("other_formats", [PATH + "gz.csv.gz"], "00 11 11 00", "4 rows"),
        ("pandas_numeric_header", [], "01 10", "header on line 1"),
        ("quoted_newline", [], "1 1", "2 rows"),
        ("restart_header", [], "11 11 11 00 00", "skipped line 5 (repeated header)"),
        ("restart_header_long", [], "11 00", "2 sensors (room=attic, room=cellar)"),
        (
            "sentinel",
            [],
            "000 100",
            "warning: data.csv: -9999 counts as a reading of a; if it stands for no value, set `m",
        ),
        ("sentinel", ["scheme.readings.missing=[-9999]"], "000 -00", "1 missing cell"),
        ("states_on_off", [], "11 00", "time from 'last_changed'"),
        ("states_unavailable", [], "11 -1", "1 missing cell"),
        ("time_column_as_sensor", ["sensors=2"], "11 00 10", "time from 'Time (s)'"),
        ("toa5", [], "00 -1 11", "line 1 (title), lines 3, 4 (units)"),
        ("unaligned_times", [], "0-- -0- --1 0-- -0- --1", "set `interval_s` to the time between a sensor's readings"),
        ("unaligned_times", ["scheme.readings.interval_s=60"], "001 001", "2 blocks of 60 s"),
        ("unavailable", [], "11 -1", "1 missing cell"),
        ("sigmf_compressed", [], "", "64 samples of cf32_le, checksum matches"),
        ("sigmf_dataset", [], "", "64 samples of cf32_le"),
        (
            "positions_pandas_header",
            [],
            "",
            "warning: p.csv: line 1 is read as the first position, but may be the header",
        ),
        ("event_past_end", [], "", "warning: events.0: `kill` at round 2 lies past the last round, 1"),
        ("toa5", ["events=[{at_round: 1, command: mute, sensors: 0}]"], "00 -1 11", "the run ends with its table"),
    ],
)
def test_a_case_gives_its_result_and_replays(name, assignments, votes, said, case):
    case(name)
    summary, told, found = simulate("s.yaml", *assignments)
    assert found == votes
    assert said in told
    assert ("warning" in told) == bool(
        re.search("warning|interval_s|ends with", said) or "1- 1-" in found or "pandas" in name
    )
    replayed = command("replay", "o", "--json")
    assert json.loads(replayed.stdout)["digest"] == summary["digest"]
    assert re.findall("^read .*", replayed.stderr, re.MULTILINE) == re.findall("^read .*", told, re.MULTILINE)


def test_the_truth_and_the_times_reach_the_results(case):
    case("restart_header")
    assert simulate()[0]["metrics"]["risk"]["errors"] == 3
    case("on_off_words")
    assert simulate("s.yaml", PATH + "truth.csv")[0]["metrics"]["pd"]["value"] == 1
    Path("t.csv").write_text("date,time,a,b,occ\n2025-03-02,09:00,1,1,0\n2025-03-01,10:00,1,1,0\n")
    simulate()
    assert re.findall(r"2025[^,]*", Path("o/decisions.csv").read_text()) == ["2025-03-01 10:00", "2025-03-02 09:00"]


@pytest.mark.parametrize(
    ("name", "assignment", "words"),
    [
        ("short_rows", "seed=1", "data.csv:2: every row has fewer cells than the header"),
        ("time_column_as_sensor", "seed=1", "of 2 sensors (a, b), not of 3; set `sensors: 2`"),
        ("time_column_as_sensor", "sensors=1", "name it in `time`"),
        ("positions_units", "channel.positions=z.csv", "speaks of cm, but the column 'x' has no unit"),
        ("sigmf_dataset", "scheme.primary_recording=a", "applies only if `primary` is a SigMF archive"),
        ("nesting_message", "seed=1", "s.yaml:1: nested more than 20 deep"),
        ("toa5", "data_snr_db=5", "--set: data_snr_db: unknown key; did you mean 'channel.data_snr_db'?"),
        ("toa5", "snr=5", " or 'channel.data_snr_db' or"),
        (
            "toa5",
            "CHANNEL.DATA_SNR_DB=5",
            "--set: CHANNEL.DATA_SNR_DB: unknown key; did you mean 'channel.data_snr_db'",
        ),
        ("toa5", "scheme.interval_s=5", "did you mean 'scheme.readings.interval_s'?"),
    ],
)
def test_a_case_is_refused(name, assignment, words, case):
    case(name)
    assert words in command("validate", "s.yaml", "--set", assignment, status=2).stderr


@pytest.mark.parametrize(
    ("content", "point"),
    [
        ((CASES / "positions_units/p.csv").read_text(), [1, 2, 0]),
        ((CASES / "positions_units/h.csv").read_text(), [1, 2, 30]),
        ("x,y\n(ft),(ft)\n10,100\n", [3.048, 30.48, 0]),
        ("X_mm;Y [km];Altitude (in)\n1500;0,25;100\n", [1.5, 250, 2.54]),
        ("id,pos_x,pos_y,unit\n1,50,20,cm\n", [0.5, 0.2, 0]),
        ("Survey in March, 5 ft tripod\nx,y,z,x_err\n1,2,3,9\n", [1, 2, 3]),
        ("x,y\npx,px\n1,2\n", "the column 'x' is in px"),
        ("x (m),y (m)\ncm,cm\n1,2\n", "is in cm, m"),
        ("x,y,z (floors)\n1,2,3\n", "is in floors"),
        ("# all in feet\nx,y\n1,2\n", "speaks of feet"),
    ],
)
def test_units_of_positions_are_converted_or_refused(content, point, case):
    case("positions_units")
    Path("p.csv").write_text(content)
    if isinstance(point, str):
        assert point in command("validate", "s.yaml", status=2).stderr
    else:
        assert locate("p.csv", cophase.load_scenario("s.yaml").inputs).tolist() == [pytest.approx(point)]


def test_a_quiet_8_bit_capture_is_not_detected(case):
    case("cu8_dc")
    raw = np.round(127.5 + 2 * np.random.default_rng(1).standard_normal(2 * 2**16)).astype("u1")
    for name, kind, data in (("u8", "cu8", raw), ("f32", "cf32_le", (raw - 127.5).astype("<f4"))):
        data.tofile(f"{name}.sigmf-data")
        Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": kind}}))
    summary = simulate()[0]
    assert summary["digest"] == simulate("s.yaml", "scheme.primary=f32.sigmf-meta")[0]["digest"]
    # White noise at −10 dB leaves `peak` at its false-alarm rate.
    assert summary["metrics"]["pd"]["low"] < 0.1 < summary["metrics"]["pd"]["high"]


def test_a_table_of_too_many_lines_is_refused_before_it_is_parsed(case):
    case("big_table_memory")
    Path("n.csv").write_bytes(b"a,b,c\n" + b"\n" * 20_000_000)
    assert "more than 20,000,000 lines" in command("validate", "s.yaml", status=2).stderr


def test_reading_shows_progress_once_it_takes_a_while(case, monkeypatch, capsys):
    case("big_table_memory")
    Path("n.csv").write_text("a,b,c\n" + "20.5,21.5,19.5\n" * 5000)
    assert "reading" not in command("validate", "s.yaml").stderr
    monkeypatch.setattr("cophase.cli.reading_progress._QUIET_S", 0)
    assert re.search(r"^reading n.csv: line \d+ of 5,001$", command("validate", "s.yaml").stderr, re.MULTILINE)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    show = ReadingProgress()
    for text in ("a", "b", None):
        show(text)
    assert capsys.readouterr().err == "\rb\x1b[K\r\x1b[K"


def test_a_typed_path_starts_at_the_working_folder(case):
    case("set_path_from_scenario_folder")
    for path in ("./room.csv", "room.csv", "my.csv"):
        assert simulate("readings", PATH + path)[0]["blocks"] == 1
    Path("room.csv").unlink()
    assert simulate("readings", PATH + "room.csv")[0]["blocks"] == 144
    assert (
        f"cannot read {Path.cwd() / 'room.csv'}"
        in command("validate", "readings", f"--set={PATH}./room.csv", status=2).stderr
    )
    done = command("sweep", "readings", f"--vary={PATH}my.csv", "--workers=1", "--max-blocks=1", "--out=w")
    assert "read my.csv: 1 row" in done.stderr


def test_a_typed_path_that_leads_from_the_scenario_keeps_its_meaning(case):
    case("set_path_from_scenario_folder")
    shutil.copytree(CASES / "footer_rows", "lab")
    assert simulate("lab/s.yaml", PATH + "t.csv")[2] == "11 00"
    Path("t.csv").write_text("a,b\n1,1\n")
    _, told, votes = simulate("lab/s.yaml", PATH + "t.csv")
    assert votes == "11 00"
    assert "both beside the scenario and in the working folder" in told
    Path("t.csv").rename("u.csv")
    assert simulate("lab/s.yaml", PATH + "u.csv")[2] == "00"


@pytest.mark.parametrize("text", ["Run #3 of 5", "Test: hall", "2024", "[draft] hall", "null", '"a" or "b"', "−5 dB"])
def test_text_stays_as_typed(text):
    assert (
        json.loads(command("validate", "default", "--json", "--set", f"description={text}").stdout)["description"]
        == text
    )


def test_typed_values_keep_their_released_meanings():
    typed = [
        "description='a: b'",
        "channel.positions=[[0, 5]]",
        "scheme.readings.truth=null",
        "scheme.readings.time=007",
    ]
    assert list(parse_assignments(typed).values()) == ["a: b", [[0, 5]], None, "007"]


@pytest.mark.parametrize("text", ["2:2:10", "1:1:5", "0.5:0.5:2", "-2:-2:-10"])
def test_a_range_that_steps_by_its_start_is_refused(text):
    with pytest.raises(cophase.BadInput, match="looks like START:STEP:STOP"):
        expand(text)
    assert (expand("5:5:1"), expand("2:10:2")) == ([5], [2, 4, 6, 8, 10])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("mute sensors=3 4", {"command": "mute", "sensors": [3, 4]}),
        ("mute 4 sensors=[3,7]", {"command": "mute", "sensors": [3, 4, 7]}),
        ("SET channel.taps=2 sensors=1-2", {"command": "set", "values": {"channel.taps": 2}, "sensors": [1, 2]}),
        ("FAULT INVERT 3", {"command": "fault", "fault": "invert", "sensors": [3]}),
        ("STEP 2", {"command": "step", "rounds": 2}),
        ("START COUNT=2", {"command": "start", "count": 2}),
    ],
)
def test_words_of_ctl(typed, meant):
    name, *words = typed.split()
    assert parse_command(_command(name, words)).data().items() >= meant.items()


def test_ctl_refuses_two_values_for_one_key():
    with pytest.raises(cophase.BadInput, match="rounds is given as both 2 and 3"):
        _command("step", ["2", "rounds=3"])


@pytest.mark.parametrize("password", ["2024#ss", "pa#ss", "pa/ss", "2024?ss"])
def test_a_password_that_breaks_the_url_is_refused_with_the_remedy(password):
    with pytest.raises(cophase.BadInput, match=r"write # as %23.*COPHASE_PASSWORD") as refusal:
        BrokerAddress.parse(f"mqtt://lab:{password}@127.0.0.1:50000")
    assert password not in str(refusal.value)
    assert BrokerAddress.parse("mqtt://lab:2024%23ss@127.0.0.1:50000").password == "2024#ss"


def test_a_payload_whose_name_is_not_utf_8_is_refused(tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.txt")
    path.write_text("hello")
    assert (
        "rename the file" in command("simulate", "--payload", str(path), "--out", str(tmp_path / "o"), status=2).stderr
    )


@pytest.mark.parametrize("tags", [False, True])
def test_our_yaml_reads_the_same_in_both_versions(tags):
    texts = [
        "no",
        "On",
        "y",
        "1:30",
        "0:10:2",
        "010",
        "0o7",
        "1_000",
        "1e3",
        "=",
        "<<",
        "~",
        "2025-03-01",
        "a?b",
        "a:b",
    ]
    texts += ["null", "True", ".inf", "", " a", "a, b", "x\x85y", "two\nlines", "é" * 200, "16qam", "a #b", "0x1F"]
    data = {"numbers": [1e-6, 1e22, 2.5e-7, 3, 0.5], "list": texts, "keys": dict.fromkeys(texts, 1)}
    data["values"] = {f"k{n}": text for n, text in enumerate(texts)} | {"nested": []}
    assert yaml.safe_load(yaml_text(data, tags=tags)) == data
    assert parse_yaml(yaml_text(data, tags=tags), "ours").data == data


def test_the_python_api_logs_the_warnings(case, caplog):
    case("sentinel")
    cophase.simulate("s.yaml")
    assert "set `missing: [-9999]`" in caplog.text


def test_a_file_that_is_edited_after_loading_is_read_anew(case):
    case("footer_rows")
    scenario = cophase.load_scenario("s.yaml")
    Path("t.csv").write_text("a,b\n1,1\n")
    assert cophase.simulate(scenario)["blocks"] == 1


def as_of_the_release(folder, *replacements):
    """Make a stored run or sweep look as if revision 0 had made it."""
    for file in Path(folder).glob("*.json*"):
        text = re.sub(r'"revision": ?\d+', '"revision": 0', file.read_text())
        for old, new in replacements:
            text = re.sub(old, new, text)
        file.write_text(text)


@pytest.mark.parametrize(
    ("table", "key", "status"),
    [
        ("time,a,b\n2,25,25\n1,10,10\n", ("time_format", "text", '"auto"'), 1),
        ("time,a,b\n1,25,25\nMax,25,25\n", ("last_line", "3", "null"), 1),
        ("time,a,b\n1,25,25\n2,10,10\nSpread,25,25\n", ("time_format", "text", '"auto"'), 2),
    ],
)
def test_the_replay_of_a_table_that_was_misread_names_the_correction(table, key, status, case):
    """The key makes today's reader do as the released one did."""
    case("footer_rows")
    Path("t.csv").write_text(table)
    simulate("s.yaml", f"scheme.readings.{key[0]}={key[1]}", "scheme.readings.time_format=text")
    as_of_the_release("o", (f'"{key[0]}": ?"?{key[1]}"?', f'"{key[0]}": {key[2]}'))
    assert "the run was made before the correction 'tables'" in command("replay", "o", status=status).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "is_measured_again"), [("1,25,25\n2,10,10\n", False), ("2,25,25\n1,10,10\n", True)])
def test_an_earlier_sweep_keeps_its_counts_unless_its_table_reads_differently(rows, is_measured_again, case):
    case("footer_rows")
    Path("t.csv").write_text("time,a,b\n" + rows)
    command("sweep", "s.yaml", "--vary=scheme.fusion=or", "--metric=alarm_rate", "--workers=1", "--out=w")
    as_of_the_release("w")
    assert ("for these corrections: tables" in command("sweep", "w", "--workers=1").stderr) == is_measured_again


@pytest.mark.parametrize(
    ("cell", "written"),
    [("a b", "a b"), ("", ""), (-3, "-3"), ("a,b", '"a,b"'), ('a"b', '"a""b"'), ("a\nb", '"a\nb"'), ("@a", "'@a")],
)
def test_a_cell_of_ours_is_quoted_or_guarded_where_it_must_be(cell, written):
    assert csv_rows([range(2), ["x", cell]]) == f"0,x\n1,{written}\n"
