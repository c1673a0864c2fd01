"""The `channel` section of a scenario."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field, model_validator

from cophase_core import limits
from cophase_core.errors import BadKey
from cophase_core.files.positions import Point, Positions
from cophase_core.model import Decibels, Model

DRIFT_BLOCKS = 1000
"""The number of blocks over which an offset moves by `drift_ppm`."""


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

    fading: Literal["rayleigh", "rician", "nakagami", "none"] = Field(
        "rayleigh", description="Law of the block fading."
    )
    rician_k: float = Field(3, ge=0, le=1e6, description="`rician`: direct over scattered power, as a ratio.")
    nakagami_m: float = Field(2, ge=0.5, le=1000, description="`nakagami`: the shape; 1 is Rayleigh.")
    phase_spread_deg: float = Field(
        180, ge=0, le=180, description="`none` and `rician`: the direct path's phase is uniform within ±this."
    )
    doppler_hz: float = Field(0, ge=0, le=1e9, description="Largest Doppler shift; the links age within a block.")

    cfo_redraw: Literal["never", "block"] = Field("never", description="When offsets are drawn anew.")
    drift_ppm: float = Field(
        0, ge=0, le=1e4, description="Each offset walks at random: the standard deviation over 1,000 blocks."
    )
    phase_noise_hz: float = Field(0, ge=0, le=1e9, description="The 3 dB linewidth of each sensor's oscillator.")
    calibration_error_deg: float = Field(
        0, ge=0, le=360, description="Standard deviation of each sensor's fixed uplink-to-downlink phase error."
    )
    calibration_error_db: float = Field(0, ge=0, le=10, description="The same for the gain error.")

    gain_db: Decibels | Annotated[tuple[Decibels, ...], Field(min_length=1, max_length=limits.SENSORS)] = Field(
        0, description="Mean link gain, up and down: one number, or a list with one a sensor, which repeats."
    )
    positions: Positions | None = Field(
        None, description="Where the sensors stand, in metres: a list of [x, y] or [x, y, z], or a table's file."
    )
    center_position: Point = Field((0.0, 0.0), description="Where the fusion center stands.")
    path_loss_exponent: float = Field(2, ge=0, le=10, description="With `positions`: 2 is free space.")
    reference_distance_m: float = Field(
        10, ge=1e-3, le=1e9, description="With `positions`: the distance of unit gain, at which the SNRs hold."
    )

    interferer: Literal["none", "noise", "tone"] = Field("none", description="What jams the fusion center.")
    interferer_inr_db: Decibels = Field(10, description="The interferer's power over N0 at each antenna, while on.")
    interferer_duty: float = Field(1, gt=0, le=1, description="The share of blocks in which the interferer is on.")
    interferer_offset_hz: float = Field(0, ge=-1e12, le=1e12, description="`tone`: its distance from the carrier.")

    per_sensor: ClassVar[frozenset[str]] = frozenset(
        {"data_snr_db", "pilot_snr_db", "gain_db", "cfo_ppm", "drift_ppm", "phase_noise_hz"}
        | {"calibration_error_deg", "calibration_error_db"}
    )

    @model_validator(mode="after")
    def _doppler_has_scatter(self) -> "Channel":
        if self.doppler_hz and self.fading == "none":
            raise BadKey("doppler_hz", "moves scattered paths, and `fading: none` has none; use `rician`, or 0")
        return self

    def effects(self) -> frozenset[str]:
        """How this channel departs from flat, equal Rayleigh links with perfect oscillators.

        A closed form applies only if it covers every one of these.
        """
        gains = self.gain_db if isinstance(self.gain_db, Sequence) else [self.gain_db]
        present = {
            "fading": self.fading != "rayleigh",
            "taps": self.taps > 1,
            "doppler": self.doppler_hz > 0,
            "cfo": self.cfo_ppm > 0,
            "drift": self.drift_ppm > 0,
            "phase_noise": self.phase_noise_hz > 0,
            "calibration": self.calibration_error_deg > 0 or self.calibration_error_db > 0,
            "gains": any(gains) or self.positions is not None,
            "interference": self.interferer != "none",
        }
        return frozenset(name for name, on in present.items() if on)
