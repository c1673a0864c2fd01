"""The JSON Schema of scenario files, made from the models and the installed plug-ins."""

from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from cophase_core import registry
from cophase_core.config.channel import Channel
from cophase_core.config.commands import COMMANDS
from cophase_core.config.effects.catalog import NAMES_KEY
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import DEFAULT_KIND
from cophase_core.dsp.constellations import NAMES
from cophase_core.model import Model
from cophase_core.schemes.cophasing import INFORMED_RECEIVERS
from cophase_core.schemes.packet_format import BUILT_IN_CODES

Json = dict[str, Any]

_NAMES_OF_EFFECTS = {
    "type": "array",
    "items": {"type": "string"},
    "description": "The plug-in effects whose keys are set. cophase writes this when it stores a scenario.",
}


class _Generator(GenerateJsonSchema):
    """Pydantic's schema generator, without a title on every key."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def scenario_schema() -> Json:
    schemes: dict[str, type[Model]] = {kind: registry.load("schemes", kind) for kind in registry.names("schemes")}
    effects = list(Channel.catalog().usable.values())
    commands = {name: kind.model for name, kind in COMMANDS.items() if kind.is_scriptable}
    models: list[type[Model]] = [Scenario, *schemes.values(), *commands.values(), *effects]
    models = list(dict.fromkeys(models))
    references, whole = models_json_schema([(model, "validation") for model in models], schema_generator=_Generator)

    def chosen_by(key: str, choices: Mapping[str, type[Model]], default: str | None) -> Json:
        """An object whose `key` says which model it follows."""
        branches = []
        for name, model in choices.items():
            condition = {"properties": {key: {"const": name}}, "required": _required(key, unless=name == default)}
            branches.append({"if": condition, "then": references[model, "validation"]})
        required = _required(key, unless=default is not None)
        return {"type": "object", "properties": {key: {"enum": list(choices)}}, "required": required, "allOf": branches}

    definitions = whole["$defs"]
    for effect in effects:
        name = references[effect, "validation"]["$ref"].rpartition("/")[2]
        definitions["Channel"]["properties"] |= definitions.pop(name)["properties"]
        definitions["Channel"]["properties"][NAMES_KEY] = _NAMES_OF_EFFECTS
    for definition in definitions.values():
        _offer_names(definition.get("properties", {}))
        definition["required"] = [key for key in definition.get("required", []) if key != "kind"]
    definitions.pop("Scheme", None)
    root = definitions.pop("Scenario")
    root["properties"]["scheme"] = chosen_by("kind", schemes, DEFAULT_KIND) | {
        "description": Scenario.model_fields["scheme"].description
    }
    root["properties"]["events"]["items"] = chosen_by("command", commands, None) | {"required": ["command", "at_round"]}
    return {"$schema": _Generator.schema_dialect, **root, "title": "cophase scenario", "$defs": definitions}


def _required(key: str, *, unless: bool) -> list[str]:
    if unless:
        return []
    return [key]


def _offer_names(properties: Json) -> None:
    """Give an editor the choices of keys that the models check against a registry or a list of spellings."""
    offers = {
        "constellation": list(NAMES),
        "receiver": [*INFORMED_RECEIVERS, *registry.names("estimators")],
        "code": [*BUILT_IN_CODES, *registry.names("codes")],
        "fusion": registry.names("fusion_rules"),
    }
    for key, names in offers.items():
        if key in properties and "enum" not in properties[key]:
            properties[key]["examples"] = names
