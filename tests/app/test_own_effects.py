"""A user's channel effect: its keys, what follows from its declaration, and its way through runs and sweeps."""

import importlib
import json
import pickle
import pydoc
from typing import Annotated, Literal

import jsonschema
import pytest
from pydantic import AfterValidator, Field, create_model

import cophase
from cophase.dashboard.choices import choices
from cophase.launch import children
from cophase.plugin import Effect, EffectContext, register_effect
from cophase.scenario.cautions import cautions
from cophase.scenario.schema import scenario_schema
from cophase.sweeps.plugin_code import plugin_digests
from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.schemes.memory import memory_blocks

from support import own_effects
from support.interface import visible_text
from support.processes import command
from support.released import invoke

SCENARIO = {
    "sensors": 3,
    "rounds": 4,
    "blocks_per_round": 8,
    "scheme": {"constellation": "qpsk", "receiver": "genie", "data_symbols": 20},
    "channel": {"data_snr_db": -3},
}
FOR_ONE_SENSOR = {"at_round": 2, "command": "set", "sensors": [1], "values": {"channel.wall_db": -20}}
SNRS = {"channel.data_snr_db": [-3, 0]}


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    for name, model in own_effects.ALL.items():
        register_effect(name, model)


def report_text(folder):
    invoke("report", folder)
    return visible_text(folder / "report.html")


def warnings_of(values):
    return " | ".join(cautions(cophase.load_scenario({"rounds": 9}, values)))


def effect_with(base=own_effects.Wall, **attributes):
    return type(base)("Mine", (base,), attributes | {"__module__": __name__})


class Keyless(Effect):
    def link(self, context):
        return 1


def keyed(**fields):
    return create_model("Mine", __base__=Keyless, **fields)


@pytest.mark.parametrize(
    ("name", "effect", "words"),
    [
        ("mine", dict, "should be a subclass of cophase.plugin.Effect"),
        ("My effect", keyed(depth=(float, 0)), "use lower-case letters"),
        ("fading", keyed(depth=(float, 0)), "already among the built-in effects"),
        ("mine", keyed(taps=(int, 1)), "has the key `taps`, which `channel` has already"),
        ("mine", keyed(runs_free=(int, 1)), "has the key `runs_free`, which `channel` has already"),
        ("mine", keyed(wall_db=(float, 0)), "the effects `mine` and `wall` both have the key `wall_db`"),
        ("mine", Keyless, "has no key"),
        ("mine", keyed(depth=(float, ...)), "has no default for `depth`"),
        ("mine", keyed(depth=(float, Field(0, gt=0))), "fails with its defaults"),
        ("mine", keyed(depths=(tuple[float, ...], [1])), "give it in the key's own type"),
        ("mine", keyed(Depth=(float, 0)), "lower case"),
        ("mine", keyed(wall=(Literal["none", "dry-wall"], "none")), "write 'dry_wall'"),
        ("mine", create_model("Mine", __base__=Effect, depth=(float, 0)), "acts nowhere"),
        ("wall", effect_with(draws="round"), "has draws='round'"),
        ("wall", effect_with(per_sensor="wall_db"), "give a set of its keys"),
        ("wall", effect_with(per_sensor={"wall"}), "has 'wall' in `per_sensor`"),
        ("failing", effect_with(own_effects.Failing, per_sensor={"failing_block"}), "acts at the center alone"),
        ("wall", effect_with(is_on=lambda self: False), "write `@property`"),
        ("wall", effect_with(is_on=property(lambda self: True)), "is on with its defaults"),
    ],
)
@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_a_wrong_class_is_refused(name, effect, words):
    with pytest.raises(cophase.BadInput) as refusal:
        register_effect(name, effect)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"channel.wall_db": 200}, "channel.wall_db: should be less than or equal to 100"),
        ({"channel.hiss_at": "centre"}, "channel.hiss_at: 'centre' is not valid; did you mean 'center'?"),
        ({"channel.wal_db": 3}, "channel.wal_db: unknown key; did you mean 'channel.wall_db'?"),
        ({"channel": {"blockage": 3}}, "did you mean 'channel.blockage_share'"),
        ({"wall_db": 3}, "did you mean 'channel.wall_db'?"),
        ({"events": [FOR_ONE_SENSOR | {"values": {"channel.wall_db": 200}}]}, "should be less than or equal to 100"),
        ({"events": [FOR_ONE_SENSOR | {"values": {"channel.spin_rad": 1}}]}, "cannot differ between sensors"),
        ({"channel.traffic_blocks": -1}, "channel.traffic_blocks: `memory_blocks` of the effect `traffic` returned -1"),
        ({"channel.plugin_effects": "wall"}, "should be a list of names"),
    ],
)
def test_its_keys_are_checked_like_any_other(values, words):
    with pytest.raises(cophase.BadInput) as refusal:
        cophase.load_scenario(SCENARIO, values)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("validator", "words"),
    [
        (lambda depth: 2 * depth, "changes this value each time"),
        (lambda depth: depth and depth[0], "failed on its keys"),
    ],
)
def test_a_slip_of_a_validator_is_refused(validator, words):
    register_effect("mine", keyed(depth=(Annotated[float, AfterValidator(validator)], 0)))
    with pytest.raises(cophase.BadInput, match=f"channel.depth: the effect `mine` {words}"):
        cophase.load_scenario(SCENARIO, {"channel.depth": 1})


@pytest.mark.filterwarnings("ignore:Field name")
@pytest.mark.parametrize("key", ["memory_blocks", "receive", "is_on"])
def test_a_key_cannot_hide_a_method(key):
    with pytest.raises(cophase.BadInput, match=f"has the key `{key}`, which `Effect` has already; rename it"):
        register_effect("mine", keyed(**{key: (int, 0)}))


def test_an_entry_point_s_name_must_be_one_that_can_be_stored():
    registry.registered["effects", "my-wall"] = keyed(depth=(float, 0))
    with pytest.raises(cophase.BadInput, match="'my-wall' cannot name an effect"):
        cophase.load_scenario(SCENARIO, {"channel.depth": 1})


def test_commands_on_built_in_keys_import_no_effect(monkeypatch):
    monkeypatch.setattr(Channel, "catalog", None)
    gain = FOR_ONE_SENSOR | {"values": {"channel.gain_db": -20}}
    snr = {"at_round": 3, "command": "set", "values": {"channel.data_snr_db": 0}}
    assert cophase.simulate(SCENARIO, {"events": [gain, snr]})["ok"]


def test_a_value_for_one_sensor_outlasts_a_change_for_all():
    settings = cophase.load_scenario(SCENARIO).settings.changed({"channel.wall_db": -20}, [1])
    changed = settings.changed({"channel.data_snr_db": 0})
    assert [changed.of(sensor).channel.wall_db for sensor in (0, 1)] == [0, -20]


SCRIPT = """
from cophase.plugin import Effect
GAIN = 1.5
class Mine(Effect):
    depth: float = 0
    _gain = 2.5
    @property
    def gain(self):
        return 3.5
    @staticmethod
    def _loss():
        return 4.5
    def link(self, context):
        return self._gain * self.gain * self._loss() * sum(GAIN for _ in range(2))
"""


@pytest.mark.parametrize("number", ["1.5", "2.5", "3.5", "4.5"])
def test_a_sweep_sees_an_edit_to_any_number_of_an_effect_in_a_script(number):
    def digests(script):
        names = {"__name__": "__main__"}
        exec(script, names)
        register_effect("mine", names["Mine"])
        return plugin_digests([{"channel": {"depth": 1}}])

    assert digests(SCRIPT) == digests(SCRIPT + "MIN_ERRORS = 9") != digests(SCRIPT.replace(number, "9.5"))


def test_a_sweep_sees_an_edit_to_the_file_of_an_effect_s_base(tmp_path, monkeypatch):
    (tmp_path / "base_effect.py").write_text(SCRIPT)
    monkeypatch.syspath_prepend(tmp_path)
    register_effect("mine", effect_with(importlib.import_module("base_effect").Mine))
    before = plugin_digests([{"channel": {"depth": 1}}])
    (tmp_path / "base_effect.py").write_text(SCRIPT.replace("1.5", "9.5"))
    assert plugin_digests([{"channel": {"depth": 1}}]) != before


def test_a_sweep_knows_an_effect_by_its_keys_and_not_by_its_name():
    register_effect("rayleigh", keyed(depth=(float, 0)))
    assert plugin_digests([cophase.load_scenario(SCENARIO).data()]) == {}
    scenario = cophase.load_scenario(SCENARIO, {"events": [FOR_ONE_SENSOR], "channel.depth": 1})
    assert plugin_digests([scenario.data()]).keys() == {"effects.wall", "effects.rayleigh"}


def test_its_keys_are_attributes_and_are_stored_with_its_name():
    scenario = cophase.load_scenario(SCENARIO, {"channel.blockage_share": 0.5})
    assert (scenario.channel.blockage_share, scenario.channel.wall_db) == (0.5, 0)
    assert not hasattr(scenario.channel, "wall")
    stored = {"blockage_share": 0.5, "blockage_amplitude": 0.1, "plugin_effects": ["blockage"]}
    assert scenario.data()["channel"] == cophase.load_scenario(SCENARIO).data()["channel"] | stored
    assert pickle.loads(pickle.dumps(scenario.channel)) == scenario.channel
    jsonschema.validate(scenario.data(), scenario_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"channel": {"blockage_share": 2}}, scenario_schema())


def test_the_dashboard_is_offered_the_keys_of_an_effect_that_is_off():
    offered = choices.__wrapped__("cophasing")
    assert offered["channel.wall_db"] == {"help": "The gain of a wall.", "options": None, "default": 0}
    assert offered["channel.hiss_at"]["options"] == ("sensor", "center")


def test_an_effect_that_is_off_changes_nothing():
    def results(values):
        summary = cophase.simulate(SCENARIO, values)
        return summary["digest"], summary["notes"], cophase.theory(SCENARIO, values), summary["segments"]

    at_default = results({"channel.wall_db": 0})
    switched_off = results({"channel.blockage_amplitude": 0.5})
    registry.registered.clear()
    assert at_default == results({})
    assert switched_off[:3] == at_default[:3]
    assert at_default[2]


def test_closed_forms_hide_while_it_is_on_for_any_sensor():
    assert cophase.theory(SCENARIO, {"channel.hiss_power": 1}) == {}
    before, after = cophase.simulate(SCENARIO, {"events": [FOR_ONE_SENSOR]})["segments"]
    assert before["theory"] and not after["theory"]


def test_a_value_for_one_sensor_is_that_sensor_s_gain():
    built_in = FOR_ONE_SENSOR | {"values": {"channel.gain_db": -20}}
    own, expected, plain = (cophase.simulate(SCENARIO, {"events": e}) for e in ([FOR_ONE_SENSOR], [built_in], []))
    assert own["metrics"]["ser"] == expected["metrics"]["ser"] != plain["metrics"]["ser"]


def test_warnings_follow_from_the_declaration():
    statistical = {"scheme.kind": "aircomp", "scheme.receiver": "statistical"}
    assert "so with channel.wall_db its estimates" in warnings_of(statistical | {"channel.wall_db": 3})
    assert "so with channel.wall_db its estimates" in warnings_of(statistical | {"events": [FOR_ONE_SENSOR]})
    assert warnings_of(statistical | {"channel.hiss_power": 3}) == ""
    votes = {"scheme.kind": "sensing", "scheme.fusion": "cfar_em", "channel.hiss_power": 3}
    assert "is misled by channel.hiss_power" in warnings_of(votes | {"scheme.reporting": "slots"})
    assert "channel.hiss_power has no effect with `ideal`" in warnings_of(votes | {"scheme.reporting": "ideal"})
    idle = "channel.blockage_amplitude has no effect while the effect `blockage` is off"
    assert warnings_of({"channel.blockage_amplitude": 0.5}) == idle


def test_the_benchmark_of_sensing_is_no_bound_under_an_effect_on_samples():
    optimal = {"scheme.kind": "sensing", "scheme.fusion": "optimal", "scheme.reporting": "slots"}
    assert "what channel.failing_block does" in warnings_of(optimal | {"channel.failing_block": 9})
    assert "what channel.mounting_rad does" in warnings_of(optimal | {"channel.mounting_rad": 1})
    assert warnings_of(optimal | {"channel.wall_db": 3}) == ""
    assert warnings_of(optimal | {"channel.hiss_power": 1, "scheme.fusion": "majority"}) == ""
    assert "no bound" not in warnings_of(optimal | {"channel.hiss_power": 1, "scheme.reporting": "ideal"})


def test_only_a_draw_for_the_run_is_noted():
    (note,) = cophase.simulate(SCENARIO, {"channel.mounting_rad": 1})["notes"]
    assert note.startswith("the intervals hold only for this seed's draw of the effect `mounting`")
    assert cophase.simulate(SCENARIO, {"channel.blockage_share": 0.5})["notes"] == []


def test_a_receiver_is_not_trusted_to_take_offsets_out_through_an_effect():
    corrected = {"rounds": 1, "scheme": {"kind": "tdma"}, "channel": {"cfo_ppm": 1}}
    assert cophase.simulate(corrected)["notes"] == []
    assert "draw of frequency offsets" in cophase.simulate(corrected, {"channel.hiss_power": 1})["notes"][0]


def test_intervals_allow_for_its_memory():
    """The error rate is about 0 or 0.4, each in half of 64 stretches, so its mean has a spread of 0.2/√64."""
    values = {"rounds": 256, "blocks_per_round": 16, "channel.traffic_blocks": 64, "channel.data_snr_db": 10}
    assert memory_blocks(cophase.load_scenario(SCENARIO, values).settings, 3) == 64
    ser = cophase.simulate(SCENARIO, values | {"channel.pilot_snr_db": 40})["metrics"]["ser"]
    assert 0.06 < ser["high"] - ser["low"] < 0.2  # independent blocks would give 0.013


@pytest.mark.parametrize("values", [{"channel.wall_db": -3}, {"events": [FOR_ONE_SENSOR]}])
def test_a_stored_run_opens_without_the_plug_in_and_a_replay_names_it(tmp_path, values):
    original = cophase.simulate(SCENARIO, values, out=tmp_path)
    assert cophase.replay(tmp_path)["match"] == "identical"
    registry.registered.clear()
    assert len(cophase.read_run(tmp_path)) == original["rounds"]
    (tmp_path / "summary.json").unlink()
    assert "which is not installed here" in report_text(tmp_path)
    with pytest.raises(cophase.BadInput, match="the effect `wall` is a plug-in that is not installed here; install"):
        cophase.replay(tmp_path)
    with pytest.raises(cophase.BadInput, match="wall"):
        cophase.load_scenario(tmp_path / "scenario.yaml")


def test_help_shows_the_shapes():
    assert "(blocks, antennas, n)" in pydoc.render_doc(Effect)
    assert "times: (blocks, n)" in pydoc.render_doc(EffectContext)


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {"channel.blockage_share": 0.3, "channel.traffic_blocks": 3},  # by label in `simulate`
        {"channel.spin_rad": 0.01, "channel.mounting_rad": 1, "channel.hiss_power": 0.5, "scheme.sync": "calibrated"},
    ],
)
def test_both_engines_agree(tmp_path, values):
    events = [FOR_ONE_SENSOR, {"at_round": 3, "command": "kill", "sensors": [0]}]
    scenario = SCENARIO | {"events": events}
    live = cophase.run(scenario, values, out=tmp_path)
    assert live["digest"] == cophase.simulate(scenario, values)["digest"] != cophase.simulate(scenario)["digest"]


@pytest.mark.slow
def test_a_center_without_the_plug_in_scores_the_run_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(children, "_plugins_for", lambda module: registry.registered if "server_p" in module else {})
    values = {"channel.blockage_share": 0.3, "events": [FOR_ONE_SENSOR]}
    live = cophase.run(SCENARIO, values, out=tmp_path)
    assert live["digest"] == cophase.simulate(SCENARIO, values)["digest"]
    assert "the effect `wall`, which is not installed here" in live["notes"][0]


@pytest.mark.slow
def test_sensors_load_no_effect(tmp_path):
    loads = tmp_path / "loads.txt"

    class Witness:
        def __reduce__(self):
            note = f"import sys; open({str(loads)!r}, 'a').write(sys.argv[1] + ' ')"
            return exec, (note, {})

    register_effect("wall", effect_with(witness=staticmethod(Witness())))
    cophase.run(SCENARIO, {"channel.wall_db": -3}, out=tmp_path / "run")
    assert set(loads.read_text().split()) == {"channel-server", "fusion-center"}


@pytest.mark.slow
def test_an_exception_ends_a_network_and_a_sweep(tmp_path):
    words = "`receive` of the effect `failing` failed at .* ZeroDivisionError"
    with pytest.raises(cophase.RunFailed, match=f"in round 2, {words}"):
        cophase.run(SCENARIO, {"channel.failing_block": 16}, out=tmp_path)
    with pytest.raises(cophase.RunFailed, match=words):
        cophase.sweep(SCENARIO, SNRS, {"channel.failing_block": 0}, workers=1)


@pytest.mark.slow
def test_a_sweep_resumes_only_with_the_same_code_and_opens_without_any(tmp_path):
    def sweep(folder, vary, **options):
        return cophase.sweep(SCENARIO, vary, out=tmp_path / folder, workers=1, **options)

    angles = {"channel.mounting_rad": [0, 1]}
    sweep("plain", SNRS, max_blocks=64)
    sweep("own", angles, min_errors=0, max_blocks=64)
    result = sweep("own", angles, min_errors=0, max_blocks=128)
    assert [bool(point["theory"]) for point in result["points"]] == [True, False]
    assert any("runs that differ in the effect `mounting`" in note for note in result["notes"])

    register_effect("mounting", effect_with(own_effects.Mounting))
    with pytest.raises(cophase.BadInput, match="holds a different sweep"):
        sweep("own", angles)
    registry.registered.clear()
    assert "mounting_rad" in report_text(tmp_path / "own")
    assert sweep("plain", SNRS, max_blocks=64)["finished"]


@pytest.mark.slow
def test_an_installed_effect_is_imported_only_if_a_key_is_looked_for(tmp_path, monkeypatch):
    module = "import sys\nfrom support.own_effects import Wall\nprint('loaded', file=sys.stderr)"
    (tmp_path / "loud.py").write_text(module)
    (tmp_path / "quitter.py").write_text("raise SystemExit('this needs a GPU')")
    own_effects.install(tmp_path, monkeypatch, wall="loud:Wall", broken="no_such_module:Effect", quits="quitter:Effect")

    def play(engine, key, status=0):
        options = ["--set", "rounds=1", "--set", "sensors=2", "--set", f"channel.{key}=-6", "--json"]
        return command(engine, "default", *options, "--out", tmp_path / key, status=status)

    built_in = play("run", "gain_db")
    own = play("simulate", "wall_db")
    assert "loaded" not in built_in.stderr and "loaded" in own.stderr
    rates = [json.loads(done.stdout)["metrics"]["ser"]["value"] for done in (own, built_in)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-3)
    assert "'broken' cannot be loaded from no_such_module:Effect" in play("simulate", "broken_db", status=2).stderr
