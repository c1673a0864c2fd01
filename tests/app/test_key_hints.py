"""What is said of unknown keys, and of numbers that were written with a unit."""

import pytest

import cophase

SLIPS = """\
sensor: 3
scheme:
  reciever: em
  constelation: qpsk
channel:
  data_snr: 5
  colour: blue
  pilot_symbols: 4
events:
  - {at_round: 1, command: kill, sensors: [1], notes: x}
  - {at_round: 2, command: set, values: {channel.tap: 2, cfo_ppm: 1}}
  - {at_round: 3, command: set, values: {scheme.kind: sensing, scheme.fusion: or}}
  - {at_round: 4, command: set, values: {scheme.fusion: and, scheme.fusoin: or}}
expect:
  - {metric: ser, belov: 1}
sweep:
  min_error: 5
"""


def refusal(call, *arguments, **options):
    with pytest.raises(cophase.BadInput) as caught:
        call(*arguments, **options)
    return str(caught.value).splitlines()


def test_all_unknown_keys_are_named_at_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(SLIPS)
    lines = refusal(cophase.load_scenario, "s.yaml", {"round": 2, "chanel.taps": 2, "chanel.fading": "none"})
    assert lines == [
        "s.yaml:1: sensor: unknown key; did you mean 'sensors'?",
        "s.yaml:3: scheme.reciever: unknown key; did you mean 'receiver'?",
        "s.yaml:4: scheme.constelation: unknown key; did you mean 'constellation'?",
        "s.yaml:6: channel.data_snr: unknown key; did you mean 'data_snr_db'?",
        "s.yaml:7: channel.colour: unknown key; remove it, or look it up in docs/scenario.md",
        "s.yaml:8: channel.pilot_symbols: unknown key; did you mean 'scheme.pilot_symbols'?",
        "s.yaml:10: events.0.notes: unknown key; did you mean 'note'?",
        "s.yaml:11: events.1: channel.tap: unknown key; did you mean 'channel.taps'?",
        "s.yaml:11: events.1: cfo_ppm: unknown key; did you mean 'channel.cfo_ppm'?",
        "s.yaml:13: events.3: scheme.fusoin: unknown key; did you mean 'scheme.fusion'?",
        "s.yaml:15: expect.0.belov: unknown key; did you mean 'below'?",
        "s.yaml:17: sweep.min_error: unknown key; did you mean 'min_errors'?",
        "`values`: round: unknown key; did you mean 'rounds'?",
        "`values`: chanel.taps: unknown key; did you mean 'channel.taps'?",
        "`values`: chanel.fading: unknown key; did you mean 'channel.fading'?",
    ]


def test_a_slip_in_its_own_section_comes_before_the_same_name_in_another():
    lines = refusal(cophase.load_scenario, {"sensor": 3, "scheme": {"kind": "sensing"}})
    assert lines == ["scenario: sensor: unknown key; did you mean 'sensors'?"]


def test_they_are_named_beside_wrong_values():
    lines = refusal(cophase.load_scenario, {"sensors": 0, "sead": 1, 7: 1, "channel": {"taps": True, "tap": 1}})
    assert {line.split(": ")[1] for line in lines} == {"sensors", "sead", "7", "channel.tap"}


def test_those_of_later_events_are_named_once_each():
    events = [{"at_round": at, "command": "set", "values": {key: 1}} for at, key in enumerate(["taps", "channel.tap"])]
    events.append({"at_round": 2, "command": "set", "values": {"scheme.kind": "ofdm", "scheme.sync": "none"}})
    assert refusal(cophase.load_scenario, {"events": events}) == [
        "scenario: events.0: taps: unknown key; did you mean 'channel.taps'?",
        "scenario: events.1: channel.tap: unknown key; did you mean 'channel.taps'?",
    ]


def test_a_sweep_names_those_of_its_section_with_the_others():
    scenario = {"sensor": 2, "sweep": {"min_error": 1, "max_block": 1}}
    lines = refusal(cophase.sweep, scenario, {"seed": [1]}, workers=1)
    assert {line.split(": ")[1] for line in lines} == {"sensor", "sweep.min_error", "sweep.max_block"}


def test_a_file_that_is_no_scenario_is_cut_short():
    lines = refusal(cophase.load_scenario, {f"key_{number}": 1 for number in range(5000)})
    assert len(lines) == 51
    assert lines[-1] == "and 4,950 more"


@pytest.mark.parametrize(
    ("key", "written", "number"),
    [
        ("carrier_hz", "868 MHz", "868e6"),
        ("carrier_hz", "2.4GHz", "2.4e9"),
        ("carrier_hz", "868 mhz", "868e6"),
        ("carrier_hz", "868M", "868e6"),
        ("carrier_hz", "1e3 kHz", "1e6"),
        ("phase_noise_hz", "10 mHz", "10e-3"),
        ("doppler_hz", "5 Hz", "5"),
        ("block_period_s", "2 ms", "2e-3"),
        ("symbol_period_s", "1 µs", "1e-6"),
        ("symbol_period_s", "1us", "1e-6"),
        ("data_snr_db", "-5 dB", "-5"),
        ("gain_db", [0, "3 dB"], "3"),
        ("cfo_ppm", "20 ppm", "20"),
        ("cfo_ppm", "50 ppb", "50e-3"),
        ("calibration_error_deg", "10°", "10"),
        ("carrier_hz", "2 ms", None),
        ("carrier_hz", "2,400 MHz", None),
        ("data_snr_db", "10 dBm", None),
        ("data_snr_db", "10k", None),
    ],
)
def test_a_number_with_a_unit_is_shown_in_the_keys_own_unit(key, written, number):
    (line,) = refusal(cophase.load_scenario, {"channel": {key: written}})
    assert line.partition("; write ")[2] == (f"{number}, without the unit" if number else "")
