"""The version, the second names of parameters, and the types of the results."""

import json
import logging
import marshal
import pickle
import subprocess
import sys
import types
import typing
from collections import defaultdict
from pathlib import Path

import pytest
import yaml

import cophase
from cophase import results
from cophase.plugin import Metric, register_estimator, register_metric
from cophase_core import registry
from cophase_fusion.schemes.cophasing.estimators import em, kmeans
from cophase_node.service import NodeService

from support.bus_network import TOPICS, BusNetwork
from support.firmware import Firmware, with_firmware
from support.loops import LOCKING
from support.processes import LIGHT, PATIENCE_S, command
from support.released import RELEASED

SHORT = LIGHT | {"rounds": 3}


def test_the_version_is_that_of_the_command_and_costs_no_import():
    program = "import sys, cophase; print(*sys.modules); print(cophase.__version__)"
    modules, version = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert not {"importlib.metadata", "numpy", "pydantic", "IPython"} & set(modules.split())
    assert command("--version").stdout.split()[-1] == version


@pytest.mark.parametrize(
    ("call", "names"),
    [("load_scenario", ("scenario", "source")), ("replay", ("folder", "run")), ("read_run", ("folder", "run"))],
)
def test_a_parameter_takes_either_name_but_only_once(call, names):
    call, given = getattr(cophase, call), "demo" if call == "load_scenario" else RELEASED / "0.1.0/runs/tdma"
    found = [call(given), *(call(**{name: given}) for name in names)]
    found = [result.data() if call is cophase.load_scenario else result for result in found]
    assert found[0] == found[1] == found[2]
    remedy = f"as `{names[0]}=` or as `{names[1]}=`"
    with pytest.raises(TypeError, match=f"needs a {names[0]}; .*{remedy}"):
        call()
    for arguments, keywords in (([], names), ([given], names[:1]), ([given], names[1:])):
        with pytest.raises(TypeError, match=f"more than once; .*{remedy}"):
            call(*arguments, **dict.fromkeys(keywords, given))


def test_values_go_with_the_second_name():
    assert cophase.load_scenario(scenario="demo", values={"seed": 7}).seed == 7


def test_only_the_installed_algorithm_itself_may_be_registered_under_its_name():
    register_estimator("kmeans", kmeans)
    with pytest.raises(cophase.BadInput, match="already among the installed"):
        register_estimator("kmeans", em)


class TypeCheck:
    """Compares values with their declared types, and notes which keys of each `TypedDict` it has met."""

    def __init__(self):
        self.met = defaultdict(set)

    def faults(self, value, kind, place=""):
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if typing.is_typeddict(kind) and type(value) is dict:
            hints = typing.get_type_hints(kind)
            self.met[kind] |= value.keys()
            yield from (f"{place}/{key} is missing" for key in kind.__required_keys__ - value.keys())
            yield from (f"{place}/{key} is not declared" for key in value.keys() - hints.keys())
            for key in value.keys() & hints.keys():
                yield from self.faults(value[key], hints[key], f"{place}/{key}")
        elif origin is type(value):
            for key, inner in value.items() if origin is dict else enumerate(value):
                yield from self.faults(key, arguments[0] if origin is dict else int, place)
                yield from self.faults(inner, arguments[-1], f"{place}/{key}")
        elif not self._fits(value, kind, origin, arguments):
            yield f"{place} is {value!r}, which is no {kind}"

    def _fits(self, value, kind, origin, arguments):
        if origin is types.UnionType:
            return any(not list(self.faults(value, option)) for option in arguments)
        if origin is typing.Literal:
            return value in arguments
        return kind is typing.Any or type(value) is kind or (kind, type(value)) == (float, int)


def summaries(folder):
    for kind in ("cophasing", "multistream", "zero_feedback", "tdma", "ustm", "reed_solomon", "aircomp"):
        yield cophase.simulate({"sensors": 2, "rounds": 1, "blocks_per_round": 2, "scheme": {"kind": kind}})
    expect = [
        {"metric": "ser", "above": 0, "below": 1e-9, "to_round": 1},
        {"metric": "ber", "below": 1, "from_round": 9},
    ]
    yield cophase.simulate(SHORT | {"expect": expect}, out=folder / "sent", payload=__file__, record_mb=1)
    yield cophase.simulate("learning", {"rounds": 1, "scheme.function": "sign"})
    yield cophase.simulate("live", {"rounds": 1}, keep_rounds=True)
    yield cophase.simulate("reachback", {"rounds": 1, "scheme.cooperation": "best_sensor"})
    yield cophase.simulate("reachback", {"rounds": 1, "channel.observers": [[0, 900]]})
    yield cophase.replay(RELEASED / "0.1.0/corrected/tdma_gain")


def live_results(folder):
    """Of two networks: one that fuses live readings and learns, and one that sends a file."""
    learning = {"kind": "sensing", "fusion": "discount", "readings": {"topic": "lab/+", "thresholds": 1}}
    for name, scheme, payload in (("votes", learning, None), ("file", LIGHT["scheme"], Path(__file__))):
        held = {"sensors": 2, "blocks_per_round": 1, "scheme": scheme, "events": [{"at_round": 0, "command": "pause"}]}
        if payload:
            held["channel"] = {"positions": [[10, 0], [0, 10]]}
        with cophase.Network(held, out=folder / name, payload=payload, sensors_per_process=2) as network:
            client = network.client
            yield client.wait_until(lambda status: status["state"] == "paused", PATIENCE_S), results.Status
            doomed = [
                {"command": "kill", "sensors": [1], "at_round": 1},
                {"command": "mute", "sensors": [1], "at_round": 2},
            ]
            yield client.request({"command": "cancel", "all": True}), results.Reply
            if payload:
                flight = {"scheme.sync": "calibrated", "channel.center_velocity_mps": [0, 5]}
                yield client.request({"command": "set", "values": flight, "at_round": 3}), results.Reply
            for sent in ({"command": "status"}, {"command": "fly"}, *doomed, {"command": "step", "rounds": 3}):
                yield client.request(sent), results.Reply
            yield client.wait_for_round(2, PATIENCE_S), results.RoundResult
            yield client.events(), list[results.Event]
            yield network.stop(), results.Summary


def in_a_container(folder):
    network = BusNetwork(LIGHT | {"sensors": 1, "rounds": 1}, folder, parts=("server", "center"))
    network.bus.start(NodeService(TOPICS, container="lab-node-1"))
    return network.finish(), results.Summary


def with_a_foreign_sensor(folder):
    replaced = [{"at_round": 1, "command": command, "sensors": [1]} for command in ("kill", "start")]
    network = with_firmware(LIGHT | {"sensors": 2, "rounds": 2, "events": replaced}, folder, Firmware())
    return network.finish(), results.Summary


def sweeps(folder):
    for values, options in (({}, {"axis": "ebn0_db"}), ({"channel.calibration_error_deg": 5}, {})):
        yield cophase.sweep(LIGHT, {"sensors": [1, 2]}, values, max_blocks=32, workers=1, **options)
    yield cophase.sweep(
        LIGHT, {"sensors": [1, 9], "seed": [1, 2]}, target={"ser": 0.1}, baseline={"seed": 1}, max_blocks=32, workers=1
    )
    cophase.sweep(SHORT, runs=2, workers=1, out=folder / "curves")
    yield cophase.sweep(folder / "curves", axis="energy", metric="ber", target={"ber": 0.1}, workers=1)
    locking = LOCKING | {"channel": {"oscillators": "free", "fading_redraw": "never"}, "blocks_per_round": 16}
    slowly = {"scheme.sync": "one_bit", "scheme.step_deg": 0.25, "channel.fading": "none"}
    yield cophase.sweep(locking, {"sensors": [12]}, slowly, settle_blocks=1024, max_blocks=256, workers=1)


def with_a_users_metric():
    class Strength(Metric):
        title = "Strength"
        kind = "mean"
        better = "higher"

        def measure(self, signal, decisions, truth):
            return abs(truth.gain[:, 0, 0])

    values = {"extra_metrics": ["strength"]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "registered", {})
        register_metric("strength", Strength)
        yield cophase.simulate(SHORT, values), results.Summary
        yield cophase.sweep(LIGHT, {"sensors": [1]}, values, max_blocks=32, workers=1), results.SweepResult


@pytest.fixture(scope="module")
def real_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    return [
        *((summary, results.Summary) for summary in summaries(folder)),
        *((result, results.SweepResult) for result in sweeps(folder)),
        *live_results(folder),
        in_a_container(folder / "container"),
        with_a_foreign_sensor(folder / "foreign"),
        *with_a_users_metric(),
    ]


@pytest.mark.slow
def test_real_results_have_the_declared_keys_and_types_and_every_declared_key_occurs(real_results):
    check = TypeCheck()
    assert [fault for value, kind in real_results for fault in check.faults(value, kind)] == []
    declared = [getattr(results, name) for name in results.__all__]
    assert [(kind, key) for kind in declared for key in kind.__annotations__.keys() - check.met[kind]] == []


def test_results_are_plain_data(real_results):
    for value, _ in real_results:
        assert b"cophase.results" not in pickle.dumps(value)
        assert marshal.loads(marshal.dumps(value)) == value  # it refuses any subclass
        assert json.dumps(yaml.safe_load(yaml.safe_dump(value)), sort_keys=True) == json.dumps(value, sort_keys=True)


UNLOCKED = SHORT | {"channel": {"oscillators": "tcxo"}}


@pytest.mark.parametrize(
    "call",
    [
        lambda _: cophase.simulate(UNLOCKED),
        lambda _: cophase.sweep(UNLOCKED, {"seed": [1, 2]}, one_draw=True, max_blocks=1, workers=1),
        lambda folder: cophase.Network(UNLOCKED, out=folder),
        lambda folder: cophase.Network(cophase.load_scenario(UNLOCKED), out=folder),
    ],
    ids=["simulate", "sweep", "network", "network of a loaded scenario"],
)
def test_a_call_logs_the_warnings_of_the_command(call, tmp_path, caplog):
    call(tmp_path)
    ((logger, level, text),) = caplog.record_tuples
    assert (logger, level) == ("cophase.scenario", logging.WARNING)
    assert text.startswith("pilots alone cannot co-phase free oscillators")


@pytest.mark.slow
def test_the_command_gives_a_warning_once(tmp_path):
    (tmp_path / "unlocked.yaml").write_text(yaml.safe_dump(UNLOCKED | {"sensors": 2}))
    said = command("run", tmp_path / "unlocked.yaml", "--out", tmp_path / "run").stderr
    assert said.count("pilots alone cannot co-phase") == 1
