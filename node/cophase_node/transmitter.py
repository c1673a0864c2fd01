"""What a scheme implements on the sensor's side."""

from typing import ClassVar, Generic, TypeVar

import numpy as np

from cophase_core.arrays import Labels, Samples
from cophase_core.config.scheme import Scheme
from cophase_core.rounds import Burst
from cophase_node.heard import Heard

S = TypeVar("S", bound=Scheme)


class Transmitter(Generic[S]):
    """One sensor's radio. It lives until the sensor leaves or the scheme's kind changes.

    Other settings may change between any two rounds, so it reads them from what it is given.

    Attributes:
        tracks_frequency: Set it to False to have cophase see to `cfo_tracking` beneath a `transmit` of your own, or to
            True if that does so itself. `CophasingTransmitter.transmit` does. If left out, it counts as True and
            is warned of.
    """

    tracks_frequency: ClassVar[bool | None] = None

    @staticmethod
    def modulate(scheme: S, message: Labels) -> Samples:
        """The part of the work that is the same for all sensors; a process does it once a round.

        It takes the (blocks, message_symbols) labels of the common message, and returns `Heard.waveform`.
        """
        return np.zeros((len(message), 0), np.complex64)

    @classmethod
    def nominal(cls, scheme: S, message: Labels) -> Samples:
        """The (blocks, samples_up) samples that a sensor sends on a perfect link. Its lock is measured against them.

        They are the waveform of `modulate`. Override this if `transmit` does more than rotate and scale that.
        """
        return cls.modulate(scheme, message)

    def transmit(self, heard: Heard[S]) -> Burst:
        """What the sensor sends in a round: a `Burst` with (blocks, samples_up) samples of unit mean energy."""
        raise NotImplementedError
