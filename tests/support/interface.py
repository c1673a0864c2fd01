"""What users' scripts rely on, as JSON values, and the visible text of a report."""

import inspect
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import cophase
import cophase.plugin
from cophase.cli import main
from cophase.dashboard import server
from cophase.scenario.reading import bundled
from cophase_core import registry
from cophase_core.config.commands import COMMANDS
from cophase_core.protocol.topics import Topics


def interface():
    topics = Topics("lab")
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    return {
        "commands": {name: _parameters(main.get_command(None, name)) for name in main.list_commands(None)},
        "control": {name: dict.fromkeys(kind.model.model_fields, True) for name, kind in COMMANDS.items()},
        "defaults": {kind: cophase.load_scenario(_smallest(kind)).data() for kind in registry.names("schemes")},
        "entry_points": {group: dict.fromkeys(names, True) for group, names in project["entry-points"].items()},
        "topics": dict.fromkeys([*_texts(vars(topics)), topics.up("node"), topics.down("node")], True),
        "routes": dict.fromkeys(_routes(), True),
        "scenarios": dict.fromkeys(bundled(), True),
        "python": {name: _signature(getattr(cophase, name)) for name in cophase.__all__},
        "client": {name: _signature(call) for name, call in vars(cophase.Client).items() if name[0] != "_"},
        "network": {name: _signature(call) for name, call in vars(cophase.Network).items() if name[0] != "_"},
        "plugin": dict.fromkeys(cophase.plugin.__all__, True),
    }


def _smallest(kind):
    return {"sensors": 2, "scheme": {"kind": kind}}


def _texts(attributes):
    return [value for name, value in attributes.items() if name[0] != "_" and str(value).startswith("cophase/")]


def _parameters(command):
    described = {}
    for parameter in command.params:
        facts = parameter.to_info_dict()
        default = facts["default"] if isinstance(facts["default"], str | int | float) else None
        kept = {key: facts.get(key) for key in ("required", "nargs", "multiple", "is_flag", "envvar")}
        described |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], kept | {"default": default})
    return described


def _routes():
    (site,) = (kind for kind in vars(server).values() if inspect.isclass(kind) and "application" in vars(kind))
    return [f"{route.method} {route.resource.canonical}" for route in site(None, None).application().router.routes()]


def _signature(call):
    if inspect.isclass(call) and issubclass(call, Exception):
        return {base.__name__: True for base in call.__mro__}
    return {
        name: {
            "position": None if parameter.kind is parameter.KEYWORD_ONLY else position,
            "default": "required" if parameter.default is parameter.empty else repr(parameter.default),
        }
        for position, (name, parameter) in enumerate(inspect.signature(call).parameters.items())
    }


class _VisibleText(HTMLParser):
    """Collects a page's text, with a line for each heading, paragraph, fact and row of a table."""

    def __init__(self):
        super().__init__()
        self.text, self._hidden = "", 0

    def handle_starttag(self, tag, attrs):
        self._hidden += tag in ("style", "svg")
        if tag == "wbr":
            return
        self.text += "\n" if tag in ("h1", "h2", "h3", "p", "dt", "tr", "pre") else " "

    def handle_endtag(self, tag):
        self._hidden -= tag in ("style", "svg")

    def handle_data(self, data):
        self.text += "" if self._hidden else data


def visible_text(page):
    parser = _VisibleText()
    parser.feed(page.read_text("utf-8"))
    return "".join(" ".join(line.split()) + "\n" for line in parser.text.splitlines() if line.strip())
