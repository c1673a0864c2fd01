"""The `power` section of a scenario: what a sensor's radio draws, and its battery."""

from typing import Annotated

from pydantic import Field

from cophase_core.model import Model

_Milliwatts = Annotated[float, Field(ge=0, le=1e9)]


class Power(Model):
    """What each sensor draws from its battery. It needs `channel.tx_power_dbm`."""

    amplifier_efficiency: float = Field(
        0.3, ge=1e-6, le=1, description="The radiated power over what the power amplifier draws, from 0 to 1."
    )
    transmit_mw: _Milliwatts = Field(0, description="What the radio draws while it sends, beside the amplifier, in mW.")
    receive_mw: _Milliwatts = Field(0, description="What the radio draws while it listens or turns round, in mW.")
    sleep_mw: _Milliwatts = Field(0, description="What the sensor draws for the rest of the block period, in mW.")
    battery_mwh: float | None = Field(
        None, gt=0, le=1e12, description="The energy in each sensor's battery, in mWh. It gives `battery_days`."
    )
