"""The installed command: its output, its exit status, and the files that it writes."""

import json
import os
import pty
import subprocess
import sys

import jsonschema
import pytest
from click.testing import CliRunner
from threadpoolctl import threadpool_info, threadpool_limits

import cophase
from cophase.cli import services
from cophase.scenario.reading import bundled
from cophase.scenario.schema import scenario_schema
from cophase.scenario.yaml_files import read_yaml
from cophase_core.mqtt import connection
from cophase_node.kernels import load_kernels

from support.processes import COMMAND, command


def imported(*arguments):
    """The top-level packages that a Python command line loads."""
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_loads_no_numerical_library():
    loaded = imported("-m", "cophase", "--help")
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "matplotlib"}


def test_a_sensor_with_compiled_kernels_loads_none_of_scipys_libraries_whatever_its_scheme():
    """Numba imports the top of SciPy for its version, and its BLAS only in order to compile."""
    load_kernels()
    script = (
        "import sys, cophase.plugin; from cophase_core.registry import load, names\n"
        "from cophase_core.protocol.topics import Topics; from cophase_node.service import NodeService\n"
        "NodeService(Topics('test'))\n"
        "for kind in names('schemes'): load('schemes', kind)().frame(), load('transmitters', kind)\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "numba" in loaded
    assert not loaded & {f"scipy.{name}" for name in ("linalg", "special", "fft", "stats", "optimize", "signal")}


def test_a_service_started_by_hand_multiplies_on_one_thread_as_a_replay_does(monkeypatch):
    pools = []
    monkeypatch.setattr(services, "log_to_terminal", lambda: None)
    monkeypatch.setattr(connection, "run_service", lambda *_: pools.extend(threadpool_info()))
    with threadpool_limits(2):
        assert CliRunner().invoke(services.channel_server, ["default"]).exit_code == 0
    assert {pool["num_threads"] for pool in pools} == {1}


@pytest.mark.slow
def test_init_writes_a_scenario_that_validates_and_meets_its_expectation(tmp_path):
    command("init", cwd=tmp_path)
    assert "scenario.yaml: valid" in command("validate", "scenario.yaml", cwd=tmp_path).stdout
    assert "exists already" in command("init", cwd=tmp_path, status=2).stderr
    done = command("simulate", "scenario.yaml", cwd=tmp_path)
    assert "round 20: kill sensors 3, 4" in done.stderr
    assert "expectations met: 1 of 1" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr

    missed = command("simulate", "scenario.yaml", "--set", "sensors=5", "--json", cwd=tmp_path, status=1)
    assert "expected ser below 0.01 in rounds 0 to 19" in missed.stderr
    assert not json.loads(missed.stdout)["ok"]


def test_a_narrow_terminal_gets_a_whole_table_with_theory():
    ours, theirs = pty.openpty()
    arguments = [COMMAND, "simulate", "--set", "rounds=20", "--set", "scheme.receiver=genie"]
    subprocess.run(arguments, stdout=theirs, stderr=subprocess.DEVNULL, check=True, env=os.environ | {"COLUMNS": "80"})
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        shown = terminal.read(10_000).decode()
    assert all(word in shown for word in ("measured", "95% interval", "theory", "───", "beamforming_efficiency"))
    assert str(20 * 512 * 200) in shown
    assert "…" not in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run bad.yaml", "bad.yaml:2: channel.data_snr: unknown key; did you mean 'data_snr_db'"),
        ("run dmeo", "did you mean 'demo'"),
        ("simulate --set sensors", "is not KEY=VALUE"),
        ("simulate --set sensors=-1", "--set: sensors: should be greater"),
        ("run --network a/#", "cannot name a network"),
        ("node --broker http://localhost", "is not a broker's URL"),
        ("replay .", "is not a run's folder"),
        ("ctl fault sticky 1", "is not valid"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(arguments, message, tmp_path):
    (tmp_path / "bad.yaml").write_text("channel:\n  data_snr: 3\n")
    assert message in command(*arguments.split(), status=2, cwd=tmp_path).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.yaml"]


def test_scenarios_lists_every_bundled_one():
    assert json.loads(command("scenarios", "--json").stdout).keys() == bundled().keys()


def test_the_schema_takes_what_we_take_and_flags_typos():
    validator = jsonschema.Draft202012Validator(scenario_schema())
    validator.check_schema(validator.schema)
    for name, path in bundled().items():
        validator.validate(read_yaml(path).data)
        validator.validate(cophase.load_scenario(name).data())
    for wrong in (
        {"sensor": 3},
        {"scheme": {"repetitions": 2}},
        {"scheme": {"kind": "tdma", "constellation": "bpsk"}},
        {"channel": {"taps": 0}},
        {"events": [{"at_round": 1, "command": "kill"}]},
    ):
        assert not validator.is_valid(wrong), wrong
