"""Every public call describes its parameters and has an example that runs."""

import dataclasses
import doctest
import inspect
import pydoc
import re

import pytest

import cophase
import cophase.plugin
from cophase_core import registry

PUBLIC = {name: getattr(module, name) for module in (cophase, cophase.plugin) for name in module.__all__}
CLASSES = (cophase.Client, cophase.Network)
CALLS = {name: call for name, call in PUBLIC.items() if inspect.isroutine(call) or call in CLASSES}
METHODS = {call.__qualname__: call for owner in CLASSES for name, call in vars(owner).items() if name[0] != "_"}


@pytest.mark.parametrize("name", ["cophase", *CALLS])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "registered", {})
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLS.get(name, cophase)), {}, name, None, None)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert attempted and not failed, "".join(report)


def test_the_example_of_a_class_calls_each_method():
    assert [
        name for name, call in METHODS.items() if f".{call.__name__}(" not in PUBLIC[name.split(".")[0]].__doc__
    ] == []


def test_each_parameter_is_described():
    for name, call in (CALLS | METHODS).items():
        section = inspect.getdoc(call).partition("\nArgs:\n")[2].partition("\n\n")[0]
        parameters = [parameter for parameter in inspect.signature(call).parameters if parameter != "self"]
        assert re.findall(r"^    \**(\w+): ", section, re.MULTILINE) == parameters, name


def array_fields():
    for name in cophase.plugin.__all__:
        if dataclasses.is_dataclass(PUBLIC[name]):
            fields = [field for field in dataclasses.fields(PUBLIC[name]) if not field.name.startswith("_")]
            yield from ((name, field.name) for field in fields if re.match(r"\S*(ndarray|NDArray)", str(field.type)))


def test_help_shows_the_shape_of_each_array_of_a_plug_in_class():
    fields = list(array_fields())
    assert {("Heard", "pilots"), ("Burst", "weights"), ("Signal", "samples"), ("Ballot", "votes")} < set(fields)
    shown = {name: pydoc.plain(pydoc.render_doc(PUBLIC[name])) for name, _ in fields}
    assert [(name, field) for name, field in fields if not re.search(rf" {field}: .*\(\w+( \w+)*,", shown[name])] == []
