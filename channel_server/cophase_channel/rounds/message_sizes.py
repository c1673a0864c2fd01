"""Fitting the messages between the server and its sensors to the broker's packet limit."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, RunFailed
from cophase_core.factored import factor_points
from cophase_core.protocol.header import Header
from cophase_core.protocol.packet_limit import PacketLimit
from cophase_core.schemes.vectors import with_application

_SAMPLES_PER_MESSAGE = 2**17
_UPLINK_HEAD_BYTES = 400
_SETTINGS_BYTES = 4096
_BYTES_PER_NODE = 200
"""In the status and in the dashboard's feed."""
_GROUP_BYTES = 5 * 2**18
"""Larger messages are no faster, so the broker is not tried with them unless one sensor needs it."""


class NotTriedYet(Exception):
    """A command must wait until the broker has been tried with larger messages."""


class MessageSizes:
    """A node's sensors can share several messages. One sensor's part of a round must fit in one."""

    def __init__(self, limit: PacketLimit, header: Header) -> None:
        self._limit = limit
        self._scenario = header.parsed
        self._tried: Settings | None = None
        limit.want(2 * len(header.model_dump_json()) + _BYTES_PER_NODE * self._scenario.sensors)
        self.is_known_for(self._scenario.settings)

    def is_known_for(self, settings: Settings) -> bool:
        """Whether the broker has been tried with the messages of these settings. If not, it will be."""
        if settings is not self._tried:
            blocks = self._scenario.round_blocks(settings)
            self._tried = settings
            one = max(_uplink_bytes(settings, blocks) + _UPLINK_HEAD_BYTES, _downlink_bytes(settings, blocks))
            self._limit.want(max(one + one // 4, min(one * self._scenario.sensors, _GROUP_BYTES)))
        return self._limit.is_settled

    def check(self, settings: Settings) -> None:
        """Raise `RunFailed` if the broker is known not to carry a sensor's samples."""
        self._check_uplink(settings, self._scenario.round_blocks(settings))

    def check_live(self, settings: Settings) -> None:
        """Raise `BadInput` for settings that do not fit, and `NotTriedYet` while that is unknown."""
        if not self.is_known_for(settings):
            raise NotTriedYet
        try:
            self.check(settings)
        except RunFailed as error:
            raise BadInput(str(error)) from None

    def downlinks(
        self,
        settings: Settings,
        blocks: int,
        by_node: Mapping[str, Sequence[int]],
        encode: Callable[[Sequence[int]], bytes],
    ) -> Iterator[tuple[str, bytes]]:
        """The messages for each node's sensors, in groups for which the answer fits too. Raises `RunFailed`."""
        self._check_uplink(settings, blocks)
        fitting = (self._limit.passes - _UPLINK_HEAD_BYTES) // _uplink_bytes(settings, blocks)
        step = max(1, min(fitting, _SAMPLES_PER_MESSAGE // (blocks * settings.frame.size)))
        for node, sensors in by_node.items():
            for start in range(0, len(sensors), step):
                for message in self._halved_to_fit(blocks, sensors[start : start + step], encode):
                    yield node, message

    def _halved_to_fit(
        self, blocks: int, sensors: Sequence[int], encode: Callable[[Sequence[int]], bytes]
    ) -> Iterator[bytes]:
        message = encode(sensors)
        half = len(sensors) // 2
        if half and len(message) > self._limit.passes:
            yield from self._halved_to_fit(blocks, sensors[:half], encode)
            yield from self._halved_to_fit(blocks, sensors[half:], encode)
        elif not half and len(message) > self._limit.most_bytes:
            raise self._too_large("what one sensor hears in a round", len(message), blocks)
        else:
            yield message

    def _check_uplink(self, settings: Settings, blocks: int) -> None:
        if (size := _uplink_bytes(settings, blocks) + _UPLINK_HEAD_BYTES) > self._limit.most_bytes:
            raise self._too_large("what one sensor sends in a round", size, blocks, _points_bytes(settings))

    def _too_large(self, what: str, size: int, blocks: int, fixed_bytes: int = 0) -> RunFailed:
        """`fixed_bytes` are those of the `size` that fewer blocks would not save, apart from the settings."""
        room = self._limit.most_bytes - _SETTINGS_BYTES - fixed_bytes
        fewer = blocks * room // (size - fixed_bytes)
        remedy = "use `blocks_per_round: 1` and shorter blocks"
        if self._scenario.settings.frame.model_values:
            remedy = "use a smaller model, or fewer examples a round"
        elif fewer > 0:
            remedy = f"lower `blocks_per_round` from {blocks:,} to {fewer:,} or less"
        return RunFailed(f"{self._limit.refusal(what, size)}; {remedy}, or raise the broker's packet limit")


def _uplink_bytes(settings: Settings, blocks: int) -> int:
    """One sensor's bytes: its index and points, and each block's samples, weights, frequency, sounding and slot."""
    frame = settings.frame
    block_bytes = 8 * (frame.samples_up + frame.streams + 1)
    if frame.sounding_slots:
        block_bytes += 8 * frame.sounding_symbols + 4
    vector_bytes = 0
    if scheme := with_application(settings.scheme):
        vector_bytes = 8 * scheme.length
    return 3 + _points_bytes(settings) + vector_bytes + blocks * block_bytes


def _points_bytes(settings: Settings) -> int:
    return 8 * factor_points(settings.scheme, settings.frame)


def _downlink_bytes(settings: Settings, blocks: int) -> int:
    """For one sensor, generously."""
    frame = settings.frame
    values = 2 * frame.message_symbols + 8 * frame.samples_down + 16 * frame.observed + 5 * frame.feedback
    if frame.sounding_slots:
        values += 4
    briefing_bytes = 0
    if (scheme := with_application(settings.scheme)) and scheme.model:
        briefing_bytes = 8 * (scheme.model.length + scheme.model.batch_values)
    return _SETTINGS_BYTES + briefing_bytes + blocks * values
