"""Why a plug-in's classes may not do what their author expects."""

from collections.abc import Iterator
from typing import Any

from cophase_core import registry
from cophase_core.config.needs import is_plugin
from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput
from cophase_core.presets import given_stages, replaces
from cophase_core.schemes.tracking import tracks_frequency
from cophase_fusion.chain import ChainReceiver
from cophase_node.chain.transmitter import ChainTransmitter
from cophase_node.senders.adapter import tracks_by_itself


def doubtful_plugin(settings: Settings) -> Iterator[str]:
    kind = settings.scheme.kind
    if not is_plugin(settings.scheme):
        return
    try:
        transmitter = registry.load("transmitters", kind)
        receiver = registry.load("receivers", kind)
    except BadInput:
        return  # a machine needs only the classes of its own roles, and one that lacks them says so
    if _may_not_track(transmitter, settings):
        yield (
            f"scheme.cfo_tracking is left to the `transmit` of {transmitter.__name__}; in that class, set "
            "`tracks_frequency = False` to have cophase track beneath it, or `True` if it does so itself"
        )
    if not replaces(transmitter, ChainTransmitter, "modulate", "transmit", "precode"):
        yield from _stages_as_methods(transmitter, "encoder", "modulator", "precoder")
    if issubclass(receiver, ChainReceiver) and not replaces(receiver, ChainReceiver, "receive"):
        yield from _stages_as_methods(receiver, "combiner", "decoder")


def _may_not_track(transmitter: type[Any], settings: Settings) -> bool:
    if not tracks_frequency(settings.scheme) or transmitter.tracks_frequency is not None:
        return False
    return replaces(transmitter, ChainTransmitter, "transmit") and tracks_by_itself(transmitter, settings.frame)


def _stages_as_methods(preset: type[Any], *stages: str) -> Iterator[str]:
    name = preset.__name__
    for stage in stages:
        if hasattr(preset, stage) and stage not in given_stages(preset):
            yield f"cophase does not call {name}.{stage}; give a stage as `class {name}(..., {stage}=function)`"
