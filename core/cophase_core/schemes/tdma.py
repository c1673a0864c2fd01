"""Time division: the baseline of the zero-feedback paper (Alexandris, Sklivanitis and Bletsas, section IV)."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cophase_core.arrays import Labels
from cophase_core.config.channel_needs import has_offsets
from cophase_core.config.frame import Frame
from cophase_core.config.needs import Needs
from cophase_core.model import ADDED
from cophase_core.rounds import Clock
from cophase_core.schemes.sharing import CommonMessage
from cophase_core.schemes.zero_feedback import Repetitions

_OFFSETS = Needs("without frequency offsets, such as channel.cfo_ppm", lambda _, settings: has_offsets(settings))


class Tdma(CommonMessage):
    """The sensors take turns to repeat one on-off keyed bit, and the receiver gathers their energy."""

    kind: str = "tdma"
    repetitions: Repetitions = Field(4, description="Time slots per bit, which are shared among the sensors.")
    cfo_correction: Annotated[bool, ADDED, _OFFSETS] = Field(
        True,
        description="Whether the receiver is given each sensor's true frequency offset and corrects it, as the source "
        "paper assumes.",
    )

    metrics: ClassVar[tuple[str, ...]] = ("ber",)
    uses_ranks: ClassVar[bool] = True
    allows_any_offset: ClassVar[bool] = True

    def frame(self) -> Frame:
        return Frame(samples_up=self.repetitions, message_symbols=1, reveals="offsets" if self.needs_truth else None)

    @property
    def needs_truth(self) -> bool:
        return self.cfo_correction

    def share_on_air(self, sensors: int) -> float:
        return 1 / sensors

    def schedule(self, clock: Clock, senders: int) -> Labels:
        """(blocks, repetitions): the rank of the sender that owns each slot.

        Each has an equal run of slots. Those left over come last, and all go to one sender drawn
        for the block. Sensors and receiver work this out alike.
        """
        owners = np.empty((clock.blocks, self.repetitions), np.int32)
        share = self.repetitions // senders
        owners[:, : share * senders] = np.repeat(np.arange(senders), share)
        owners[:, share * senders :] = clock.rng("spare slots").integers(senders, size=(clock.blocks, 1))
        return owners
