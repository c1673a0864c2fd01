"""Reading back what the foreign sensors of a stored run sent."""

import msgpack

from cophase_channel.rounds.answers import checked_answers
from cophase_core.errors import BadInput
from cophase_core.protocol.codec import Malformed, decode
from cophase_core.protocol.messages import Uplink
from cophase_core.rounds import Burst
from cophase_fusion.runlog.folder import FOREIGN, RunFolder
from cophase_fusion.runlog.records import Record


class StoredAnswers:
    """Gives the foreign sensors' bursts of one round after another."""

    def __init__(self, folder: RunFolder) -> None:
        self._path = folder.path / FOREIGN
        self._offset = 0

    def read(self, record: Record) -> bytes:
        """The next round's answers as they are stored. They are cut short if the file is."""
        if not (record.foreign_bytes and self._path.is_file()):
            return b""
        with self._path.open("rb") as file:
            file.seek(self._offset)
            self._offset += record.foreign_bytes
            return file.read(min(record.foreign_bytes, self._path.stat().st_size))

    def bursts(self, record: Record, stored: bytes) -> dict[int, Burst]:
        """Each foreign sensor's burst, checked as if it came from the wire."""
        plan = record.plan
        unpacker = msgpack.Unpacker(max_buffer_size=max(len(stored), 1))
        unpacker.feed(stored)
        bursts = {}
        try:
            for sensor in record.foreign:
                start = unpacker.tell()
                unpacker.skip()
                uplink = decode(stored[start : unpacker.tell()], Uplink)
                if (uplink.round, uplink.sensors) != (plan.clock.round, [sensor]):
                    raise Malformed("another round or sensor")
                (answer,) = checked_answers(uplink, plan.settings, plan.clock.blocks)
                bursts[sensor] = answer.burst()
        except (ValueError, msgpack.UnpackException):
            problem = f"{self._path} is missing or damaged in round {plan.clock.round}"
            raise BadInput(f"{problem}; it holds what foreign sensors sent, so put the run's own file back") from None
        return bursts
