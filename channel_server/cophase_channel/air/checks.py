"""What the air cannot carry. Loading a scenario asks here, so this imports no kernel."""

from cophase_core.config.settings import Settings
from cophase_core.errors import BadInput, BadKey
from cophase_core.files.inputs import Inputs
from cophase_core.files.positions import locate

MOST_DOPPLER_CYCLES = 100
"""In one block. The work grows with this number."""


def check_links(settings: Settings, inputs: Inputs, sensors: int) -> None:
    """Raise `BadKey` if the air cannot carry these settings, before they take effect."""
    channel, frame = settings.channel, settings.frame
    block_s = channel.symbol_period_s * (frame.samples_down + frame.samples_up)
    if channel.doppler_hz * block_s > MOST_DOPPLER_CYCLES:
        remedy = f"use at most {MOST_DOPPLER_CYCLES / block_s:g}, or shorter blocks"
        raise BadKey("channel.doppler_hz", f"makes over {MOST_DOPPLER_CYCLES} Doppler cycles in a block; {remedy}")
    if channel.positions is not None:
        try:
            locate(channel.positions, inputs, sensors)
        except BadInput as error:
            raise BadKey("channel.positions", str(error)) from None
