"""The `channel` section of a scenario."""

from typing import ClassVar, Literal

from pydantic import Field

from cophase_core.model import Decibels, Model


class Radio(Model):
    """The channel settings that sensors and receivers may know: design figures, never a draw."""

    data_snr_db: Decibels = Field(0, description="Mean symbol energy of one sensor over N0, at unit gain.")
    pilot_snr_db: Decibels = Field(10, description="Energy of one downlink pilot symbol over N0.")
    taps: int = Field(1, ge=1, le=1024, description="Multipath length; exponential profile of unit power.")
    cfo_ppm: float = Field(0, ge=0, le=1e4, description="Standard deviation of the oscillator offsets.")
    carrier_hz: float = Field(2.4e9, gt=0, le=1e13, description="Carrier frequency.")
    symbol_period_s: float = Field(1e-6, gt=0, le=10, description="Duration of one sample on the air.")

    @property
    def offset_spread(self) -> float:
        """Standard deviation of the frequency offsets, in cycles a sample."""
        return self.carrier_hz * self.cfo_ppm * 1e-6 * self.symbol_period_s


class Channel(Radio):
    """The links between the sensors and the fusion center."""

    fading: Literal["rayleigh", "none"] = Field("rayleigh", description="Law of the block fading.")
    phase_spread_deg: float = Field(180, ge=0, le=180, description="`none`: phases are uniform within ±this.")
    cfo_redraw: Literal["never", "block"] = Field("never", description="When offsets are drawn anew.")

    per_sensor: ClassVar[frozenset[str]] = frozenset({"data_snr_db", "pilot_snr_db", "cfo_ppm"})

    def effects(self) -> frozenset[str]:
        """How this channel departs from flat, equal Rayleigh links with perfect oscillators.

        A closed form applies only if it covers every one of these.
        """
        present = {"fading": self.fading != "rayleigh", "taps": self.taps > 1, "cfo": self.cfo_ppm > 0}
        return frozenset(name for name, on in present.items() if on)
