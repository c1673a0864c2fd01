"""A message names what its reader typed: an argument in Python, and a flag on the command line."""

import re

import pytest

import cophase

from support.processes import command

SENSORS = {"sensors": [1, 2]}


@pytest.fixture(autouse=True)
def with_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cophase.simulate({"rounds": 1, "blocks_per_round": 1}, out="taken")


def sweep(*arguments, **options):
    return cophase.sweep("default", *arguments, **{"workers": 1} | options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cophase.load_scenario({}, {"sensors": 0}), "`values`: sensors: should be greater"),
        (lambda: cophase.simulate({}, {"sensors": 0}), "`values`: sensors: should be greater"),
        (lambda: cophase.simulate({}, out="taken"), "holds a run already; choose another `out`"),
        (lambda: cophase.theory({}, training_symbols=3), "`training_symbols` applies to the mutual information only"),
        (lambda: cophase.theory({}, training_symbols=3), "; add `mi`"),
        (lambda: cophase.theory({}, mi=True, training_symbols=0), "`training_symbols` should be from 1"),
        (lambda: cophase.run({}, sensors_per_process=0), "`sensors_per_process` must be from 1"),
        (lambda: cophase.run({"sensors": 1500}), "use `sensors_per_process=2` or more"),
        (lambda: cophase.run({"rounds": 1}, out="taken"), "choose another `out`"),
        (lambda: cophase.Network({}, broker="http://", port=1), "`port` is for the run's own broker"),
        (lambda: cophase.Client("http://"), "`broker` is not a broker's URL"),
        (lambda: sweep(), 'add `vary={"channel.data_snr_db": "0:10:2"}`, or'),
        (lambda: sweep(), 'as in `vary={"seed": 1}`'),
        (lambda: sweep({"sensors": [0]}), "`vary`: sensors: should be greater"),
        (lambda: sweep(SENSORS, {"sensors": 3}), "sensors is both in `values` and in `vary`"),
        (lambda: sweep(SENSORS, min_errors=-1), "`min_errors`: should be greater"),
        (lambda: sweep(SENSORS, workers=0), "`workers` should be from 1"),
        (lambda: sweep(SENSORS, scheduler="nonsense"), "`workers` counts local processes, and `scheduler` uses"),
        (lambda: sweep(SENSORS, out="taken"), "choose another `out`"),
    ],
)
def test_an_error_in_python_names_the_argument(call, words):
    with pytest.raises(cophase.BadInput, match=re.escape(words)) as caught:
        call()
    assert "--" not in str(caught.value)


@pytest.mark.parametrize("name", ["--out", "a--out", "my/--out", "--out.yaml"])
def test_a_users_own_words_stay(name):
    with pytest.raises(cophase.BadInput, match=re.escape(f"got '{name}'")):
        cophase.simulate({"sensors": name})


def test_the_command_line_keeps_its_flags():
    assert "; add --mi" in command("theory", "--training-symbols", "3", status=2).stderr
