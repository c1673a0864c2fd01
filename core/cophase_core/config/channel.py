"""The `channel` section of a scenario."""

import math
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)
from pydantic.fields import FieldInfo

from cophase_core import limits
from cophase_core.config import channel_needs as needs
from cophase_core.config.effects.built_in import BUILT_IN
from cophase_core.config.effects.catalog import NAMES_KEY, Catalog
from cophase_core.config.effects.declaration import Declaration
from cophase_core.config.effects.plugged import Plugged
from cophase_core.config.link_file import LinkFile, check_link_keys
from cophase_core.config.mask_key import SHORTEST_SYMBOL_S, Mask
from cophase_core.config.needs import EACH_SENSOR, RADIO, DefaultFrom, Needs
from cophase_core.config.observers import Observers
from cophase_core.config.oscillator_presets import (
    PRESETS,
    SPECIFICATIONS,
    OscillatorChoice,
    Specification,
    oscillator_defaults,
)
from cophase_core.config.points import FARTHEST_M, Point, Positions, Velocity
from cophase_core.config.powers import (
    HIGHEST_SNR_DB,
    POWER_KEYS,
    SNR_KEYS,
    SPEED_OF_LIGHT_MPS,
    LinkEnds,
    free_space_loss_db,
    noise_floor_dbm,
)
from cophase_core.dsp.phase_mask import PhaseMask
from cophase_core.errors import BadKey
from cophase_core.model import ADDED, Decibels, Model, Number, canonical, default_of
from cophase_core.text import in_words

DRIFT_BLOCKS = 1000
"""The number of blocks over which an offset moves by `drift_ppm`."""

_Delay = Annotated[Number, Field(ge=-4, le=4)]
_POSITIONS = Needs.given("positions")
_LONGEST_SYMBOL_S = 10
_WIDEST_LINE_HZ = 1e9
_MOST_WANDER_PPB = 1e6
_HIGHEST_KEY_DB = 150
"""That of `Decibels`."""
_POWER = Needs.given("tx_power_dbm")
_PLACE_THE_SENSORS = "set channel.positions, such as {disc_m: 30} with a channel.center_distance_m"
_NoiseFigure = Annotated[Number, Field(ge=-30, le=150)]


def _of_preset(key: str) -> DefaultFrom:
    return DefaultFrom(lambda channel, _: oscillator_defaults(vars(channel))[key])


def _of_powers(key: str) -> DefaultFrom:
    """Marks an SNR key, which does not count as set where it is derived."""
    return DefaultFrom(lambda channel, _: channel.derived_snrs_db().get(key))


def _refuse_symbol_rate(period_s: object) -> None:
    if isinstance(period_s, int | float) and _LONGEST_SYMBOL_S < period_s < 1e12:
        remedy = f"{period_s:g} symbols a second are written {1 / period_s:.6g}, and {period_s:g} µs {period_s:g}e-6"
        raise BadKey("symbol_period_s", f"is the seconds of one symbol, at most {_LONGEST_SYMBOL_S}; {remedy}")


def _refuse_given_snrs(channel: dict[str, Any]) -> None:
    given = [key for key in SNR_KEYS if channel.get(key) is not None]
    if given:
        cleared = in_words([f"channel.{key}=null" for key in given])
        raise BadKey(
            given[0],
            f"follows from channel.tx_power_dbm, so it cannot be given too; remove it or set {cleared}, and choose "
            f"the power by channel.{POWER_KEYS[given[0]]}",
        )


def _refuse_impossible_snrs(snrs_db: dict[str, float]) -> None:
    for key, snr_db in snrs_db.items():
        if not -_HIGHEST_KEY_DB <= snr_db <= HIGHEST_SNR_DB:
            raise BadKey(
                "tx_power_dbm",
                f"the budget gives a {key} of {snr_db:.0f} dB at the reference distance, outside −{_HIGHEST_KEY_DB} to "
                f"{HIGHEST_SNR_DB} dB; check the units of the powers, carrier_hz, symbol_period_s and "
                "reference_distance_m",
            )


class Radio(Model):
    """The channel settings that sensors and receivers may know: design figures, never a draw."""

    data_snr_db: Annotated[Decibels, needs.LINK, _of_powers("data_snr_db")] = Field(
        0, description="Uplink SNR in dB: the mean symbol energy of one sensor over N0, at unit link gain."
    )
    pilot_snr_db: Annotated[Decibels, needs.LINK, needs.PILOTS, _of_powers("pilot_snr_db")] = Field(
        10, description="Downlink SNR in dB: the energy of one pilot symbol over N0, at unit link gain."
    )
    taps: Annotated[int, needs.LINK] = Field(
        1,
        ge=1,
        le=limits.TAPS,
        description="The length of each link's impulse response, in samples. The taps' powers decay exponentially and "
        "add up to 1. With `fading: file` the default is the file's number, or as many as hold its paths.",
    )
    cfo_ppm: Annotated[float, needs.LINK, needs.TIME_TO_TURN, _of_preset("cfo_ppm")] = Field(
        0,
        ge=0,
        le=1e4,
        description="Standard deviation of the sensors' carrier frequency offsets, in ppm of the carrier.",
    )
    carrier_hz: Annotated[float, needs.LINK, needs.CARRIER, needs.or_budget(needs.TIME_TO_TURN)] = Field(
        2.4e9, gt=0, le=1e13, description="Carrier frequency, in Hz."
    )
    symbol_period_s: Annotated[float, needs.LINK, needs.SYMBOL_PERIOD] = Field(
        1e-6, gt=0, le=_LONGEST_SYMBOL_S, description="Duration of one sample on the air, in seconds."
    )
    phase_noise_hz: Annotated[float, needs.LINK, needs.TIME_TO_TURN, _of_preset("phase_noise_hz")] = Field(
        0, ge=0, le=_WIDEST_LINE_HZ, description="Phase noise: the 3 dB linewidth of each sensor's oscillator, in Hz."
    )
    wander_ppb: Annotated[float, ADDED, needs.LINK, needs.WANDER, _of_preset("wander_ppb")] = Field(
        0,
        ge=0,
        le=_MOST_WANDER_PPB,
        description="Frequency wander of free-running oscillators: the standard deviation of the change in one "
        "second, in ppb.",
    )
    block_period_s: Annotated[float | None, ADDED, needs.LINK, needs.BLOCK_PERIOD] = Field(
        None,
        gt=0,
        le=1e6,
        description="Seconds from the start of one block to the start of the next. Default: no pause between them.",
    )
    feedback_loss: Annotated[float, ADDED, needs.FEEDBACK] = Field(
        0, ge=0, le=1, description="The probability that a sensor misses the feedback on a block, or a model."
    )
    turnaround_s: Annotated[float, ADDED, needs.LISTENING, needs.TURNAROUND] = Field(
        0,
        ge=0,
        le=1e3,
        description="Seconds that a radio takes to switch between listening and sending. A block has two such gaps: "
        "after the pilots, and after the data.",
    )

    @property
    def turnaround_samples(self) -> int:
        """The turnaround in whole samples, as oscillators and fading get it."""
        return round(min(self.turnaround_s / self.symbol_period_s, 2**53))

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def offset_spread(self) -> float:
        """Standard deviation of the frequency offsets, in cycles a sample."""
        return self.carrier_hz * self.cfo_ppm * 1e-6 * self.symbol_period_s

    def period_s(self, air_samples: int) -> float:
        """From the start of one block to the next, for blocks that take so many samples."""
        return self.block_period_s or air_samples * self.symbol_period_s

    def phase_diffusion(self, period_s: float) -> tuple[float, float]:
        """(a, c) in rad²: over b blocks, a free oscillator's phase strays from its course by a·b + c·b³/3."""
        wander = 2 * math.pi * self.carrier_hz * 1e-9 * self.wander_ppb
        return 2 * math.pi * self.phase_noise_hz * period_s, wander**2 * period_s**3


class Channel(Radio):
    """The links between the sensors and the fusion center."""

    fading: Annotated[Literal["rayleigh", "rician", "nakagami", "none", "file"], RADIO] = Field(
        "rayleigh", description="The distribution of each link's gain, or `file` for the gains in `links`."
    )
    links: Annotated[LinkFile | None, ADDED, RADIO, Needs.choice("fading", "file")] = Field(
        None, description="For `fading: file`: the measured or ray-traced links."
    )
    rician_k: Annotated[float, RADIO, Needs.choice("fading", "rician")] = Field(
        3,
        ge=0,
        le=1e6,
        description="For `rician` fading: the direct path's power over the scattered power, as a ratio (not in dB).",
    )
    nakagami_m: Annotated[float, RADIO, Needs.choice("fading", "nakagami")] = Field(
        2, ge=0.5, le=1000, description="For `nakagami` fading: the shape parameter m. A value of 1 is Rayleigh fading."
    )
    direct_path: Annotated[Literal["random", "geometric"], ADDED, RADIO, needs.DIRECT_PATH] = Field(
        "random",
        description="For `fading: none` and `rician`: whether the direct path's phase is drawn, or follows from its "
        "length. `geometric` needs `positions`.",
    )
    phase_spread_deg: Annotated[float, RADIO, needs.DIRECT_PATH, Needs.choice("direct_path", "random")] = Field(
        180,
        ge=0,
        le=180,
        description="For `fading: none` and `rician`: the direct path's phase is uniform within ± this many degrees.",
    )
    doppler_hz: Annotated[float, RADIO, needs.TIME_TO_FADE] = Field(
        0, ge=0, le=1e9, description="The largest Doppler shift, in Hz. Above 0, the links change during a block."
    )
    fading_redraw: Annotated[Literal["block", "never"], ADDED, RADIO] = Field(
        "block",
        description="`block` draws new fading for every block. With `never` the fading lasts across blocks, and "
        "changes only by `doppler_hz`.",
    )

    oscillators: Annotated[OscillatorChoice, ADDED, needs.LINK] = Field(
        "aligned",
        description="The oscillator model. `aligned` resets every carrier phase at each block, and `free` lets the "
        "phases run on. The other choices are `free` with a preset offset and noise. The last three have the "
        "phase-noise masks of data sheets.",
    )
    phase_noise_mask: Annotated[Mask | None, ADDED, RADIO, needs.FREE] = Field(
        None,
        description="For free-running oscillators: the phase noise of a data sheet, as pairs of [offset in Hz, level "
        "in dBc/Hz]. It replaces a preset's mask, and adds to `phase_noise_hz` and `wander_ppb`.",
    )
    mask_carrier_hz: Annotated[float | None, ADDED, RADIO, needs.FREE, Needs.given("phase_noise_mask")] = Field(
        None,
        ge=1,
        le=1e13,
        description="The frequency in Hz at which `phase_noise_mask` was measured, such as 10e6 for a reference "
        "oscillator. Default: `carrier_hz`.",
    )
    start_phase_deg: Annotated[float, ADDED, RADIO, needs.FREE] = Field(
        180,
        ge=0,
        le=180,
        description="For free-running oscillators: each starts at a phase that is uniform within ± this many degrees.",
    )
    oscillator_sleeps: Annotated[bool, ADDED, RADIO, needs.FREE] = Field(
        False,
        description="For free-running oscillators: whether each is switched off between blocks, and wakes at a random "
        "phase.",
    )
    cfo_redraw: Annotated[Literal["never", "block"], RADIO, needs.OFFSETS, needs.TIME_TO_TURN] = Field(
        "never", description="Whether the frequency offsets are drawn once per run (`never`) or anew for every `block`."
    )
    drift_ppm: Annotated[float, RADIO, needs.TIME_TO_TURN] = Field(
        0,
        ge=0,
        le=1e4,
        description="For `aligned` oscillators: each frequency offset takes a random walk, with this standard "
        "deviation in ppm after 1,000 blocks.",
    )
    calibration_error_deg: Annotated[float, RADIO] = Field(
        0,
        ge=0,
        le=360,
        description="Standard deviation of each sensor's fixed phase error between uplink and downlink, in degrees.",
    )
    calibration_error_db: Annotated[float, RADIO] = Field(
        0,
        ge=0,
        le=10,
        description="Standard deviation of each sensor's fixed gain error between uplink and downlink, in dB.",
    )

    gain_db: Annotated[
        Decibels | Annotated[tuple[Decibels, ...], Field(min_length=1, max_length=limits.SENSORS)],
        needs.LINK,
        EACH_SENSOR,
    ] = Field(
        0,
        description="Mean gain of each link in dB, in both directions: one number, or a list with one per sensor. A "
        "short list repeats.",
    )
    positions: Annotated[Positions | None, needs.PATHS, needs.DISTANCES, EACH_SENSOR] = Field(
        None,
        description="The sensors' positions in metres, for path loss: a list of [x, y] or [x, y, z], the path of a "
        "table, or `{disc_m: R}` for a draw in a disc of radius R around the origin.",
    )
    center_position: Annotated[Point, needs.LINK, _POSITIONS, needs.LENGTHS, needs.NO_CENTER_DISTANCE] = Field(
        (0.0, 0.0), description="The fusion center's position, in metres."
    )
    center_distance_m: Annotated[float | None, ADDED, needs.LINK, _POSITIONS, needs.LENGTHS] = Field(
        None,
        ge=0,
        le=FARTHEST_M,
        description="Puts the fusion center at [d, 0] in place of `center_position`, so that a sweep can vary d.",
    )
    center_velocity_mps: Annotated[Velocity | None, ADDED, needs.LINK, _POSITIONS, needs.LENGTHS] = Field(
        None,
        description="Moves the fusion center in a straight line from its position: [x, y] or [x, y, z] in metres a "
        "second.",
    )
    observers: Annotated[Observers | None, ADDED, RADIO] = Field(
        None,
        description="Where the radiated field is measured: a list of points, the path of a table, a ring "
        "`{ring_m, points, around}` or a grid `{from_m, to_m, step_m}`. They need `positions`.",
    )
    path_loss_exponent: Annotated[float, needs.PATHS, needs.DRAWN_LINKS, _POSITIONS] = Field(
        2, ge=0, le=10, description="With `positions`: the exponent of the path loss. Free space has 2."
    )
    reference_distance_m: Annotated[
        float,
        needs.PATHS,
        needs.or_budget(needs.DRAWN_LINKS),
        needs.or_budget(_POSITIONS),
        needs.or_budget(needs.PATH_LOSS),
    ] = Field(
        10,
        ge=1e-3,
        le=1e9,
        description="With `positions`: the distance in metres at which a link has unit gain, so that the SNR keys "
        "hold there. With `tx_power_dbm` the loss there is that of free space.",
    )
    shadowing_db: Annotated[float, ADDED, needs.LINK] = Field(
        0,
        ge=0,
        le=50,
        description="Standard deviation in dB of each link's shadowing, which is drawn once a run and is the same in "
        "both directions.",
    )
    shadowing_distance_m: Annotated[float, ADDED, needs.LINK, needs.SHADOWING, _POSITIONS] = Field(
        0,
        ge=0,
        le=FARTHEST_M,
        description="The shadowing of two sensors that are Δ metres apart has the correlation exp(−Δ/this). With 0 it "
        "is independent.",
    )

    tx_power_dbm: Annotated[Decibels | None, ADDED, needs.LINK] = Field(
        None,
        description="Each sensor's transmit power, in dBm. It needs `positions` or links from a file. The two SNR keys "
        "then follow from the link budget, and must be left out.",
    )
    center_power_dbm: Annotated[Decibels | None, ADDED, needs.LINK, _POWER, needs.PILOTS] = Field(
        None, description="The power of the center's pilots, in dBm. Default: `tx_power_dbm`."
    )
    noise_figure_db: Annotated[_NoiseFigure, ADDED, needs.LINK, _POWER] = Field(
        6, description="With `tx_power_dbm`: the noise figure of the center's receiver, in dB."
    )
    sensor_noise_figure_db: Annotated[_NoiseFigure | None, ADDED, needs.LINK, _POWER, needs.PILOTS] = Field(
        None, description="The noise figure of the sensors' receivers, in dB. Default: `noise_figure_db`."
    )

    interferer: Annotated[Literal["none", "noise", "tone"], RADIO] = Field(
        "none", description="The kind of interference at the fusion center."
    )
    interferer_inr_db: Annotated[Decibels, RADIO, needs.INTERFERER] = Field(
        10, description="The interferer's power over N0 at each antenna while it is on, in dB."
    )
    interferer_duty: Annotated[float, RADIO, needs.INTERFERER] = Field(
        1, gt=0, le=1, description="The share of blocks in which the interferer is on."
    )
    interferer_offset_hz: Annotated[float, RADIO, Needs.choice("interferer", "tone"), needs.SEVERAL_SAMPLES] = Field(
        0, ge=-1e12, le=1e12, description="For `interferer: tone`: its frequency offset from the carrier, in Hz."
    )

    feedback_delay_rounds: Annotated[int, ADDED, needs.FEEDBACK] = Field(
        1,
        ge=1,
        le=limits.FEEDBACK_DELAY,
        description="The number of rounds until the center's feedback on a round reaches the sensors.",
    )
    feedback_rate_bps: Annotated[float | None, ADDED, needs.FEEDBACK] = Field(
        None,
        ge=1e-3,
        le=1e12,
        description="The bit rate of the center's feedback, in bits per second. Default: it takes no time.",
    )

    timing_offset: Annotated[
        _Delay | Annotated[tuple[_Delay, ...], Field(min_length=1, max_length=limits.SENSORS)] | None,
        ADDED,
        RADIO,
        EACH_SENSOR,
    ] = Field(
        None,
        description="How late each sensor's symbols arrive, in symbol periods: one number, or a list with one per "
        "sensor. A short list repeats.",
    )
    rolloff: Annotated[float, ADDED, RADIO, needs.BETWEEN_SYMBOLS] = Field(
        0.35,
        ge=0,
        le=1,
        description="With `timing_offset` or ray-traced `links`: the roll-off factor of the root-raised-cosine pulses.",
    )
    pa_backoff_db: Annotated[float | None, ADDED, RADIO] = Field(
        None,
        ge=-30,
        le=60,
        description="The power amplifier's saturation power over the nominal transmit power, in dB. Default: a linear "
        "amplifier.",
    )
    pa_smoothness: Annotated[float, ADDED, RADIO, Needs.given("pa_backoff_db")] = Field(
        2,
        ge=0.1,
        le=100,
        description="With `pa_backoff_db`: the smoothness p of Rapp's amplifier model. A large value gives hard "
        "clipping.",
    )
    adc_bits: Annotated[int | None, ADDED, RADIO] = Field(
        None,
        ge=1,
        le=24,
        description="Resolution of the center's analogue-to-digital converter, in bits for each of I and Q. Default: "
        "no quantisation.",
    )
    adc_backoff_db: Annotated[float, ADDED, RADIO, Needs.given("adc_bits")] = Field(
        12,
        ge=-30,
        le=60,
        description="With `adc_bits`: the converter's full scale over the RMS of I and of Q in each block, in dB.",
    )

    per_sensor: ClassVar[frozenset[str]] = frozenset(
        {"data_snr_db", "pilot_snr_db", "gain_db", "cfo_ppm", "drift_ppm", "phase_noise_hz"}
        | {"calibration_error_deg", "calibration_error_db", "wander_ppb", "tx_power_dbm"}
    )

    _last_slot_delay: int = PrivateAttr(0)
    _plugged: Plugged = PrivateAttr(default_factory=Plugged)

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_preset(cls, data: Any) -> Any:
        if isinstance(data, dict) and canonical(data.get("oscillators")) in tuple(PRESETS):
            return oscillator_defaults(data) | data
        return data

    @model_validator(mode="after")
    def _free_phases_are_continuous(self) -> "Channel":
        if self.runs_free and self.drift_ppm:
            raise BadKey("drift_ppm", "is for `aligned` oscillators; set it to 0, and give free ones `wander_ppb`")
        if self.runs_free and self.cfo_redraw == "block":
            raise BadKey("cfo_redraw", "a free oscillator keeps its offset; use `never`, or `oscillators: aligned`")
        return self

    @model_validator(mode="after")
    def _mask_can_be_drawn(self) -> "Channel":
        if self.mask and self.symbol_period_s < SHORTEST_SYMBOL_S:
            raise BadKey("symbol_period_s", f"must be at least {SHORTEST_SYMBOL_S:g} with a phase-noise mask; raise it")
        if self.mask and self.carrier_hz < 1:
            raise BadKey("carrier_hz", "must be at least 1 with a phase-noise mask; give it in Hz, such as 2.4e9")
        return self

    @model_validator(mode="after")
    def _doppler_has_scatter(self) -> "Channel":
        if self.doppler_hz and self.fading == "none":
            raise BadKey("doppler_hz", "moves scattered paths, and `fading: none` has none; use `rician`, or 0")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _geometry_has_positions(cls, data: Any, validate: ModelWrapValidatorHandler["Channel"]) -> "Channel":
        """Only data is checked, as a channel that stands for a typical link has no positions."""
        channel = validate(data)
        if not isinstance(data, dict) or channel.positions is not None:
            return channel
        if channel.direct_path == "geometric":
            raise BadKey("direct_path", f"`geometric` needs the lengths of the paths; {_PLACE_THE_SENSORS}")
        if channel.observers is not None:
            raise BadKey("observers", f"need their distances from the sensors; {_PLACE_THE_SENSORS}")
        return channel

    @model_validator(mode="after")
    def _links_fit(self) -> "Channel":
        check_link_keys(self)
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _with_derived_snrs(cls, data: Any, validate: ModelWrapValidatorHandler["Channel"]) -> "Channel":
        """With `tx_power_dbm` the SNRs are derived here each time. They are never stored, so none can go stale."""
        if not isinstance(data, dict) or data.get("tx_power_dbm") is None:
            return validate(data)
        _refuse_symbol_rate(data.get("symbol_period_s"))
        channel = validate({key: value for key, value in data.items() if key not in SNR_KEYS})
        _refuse_given_snrs(data)
        if channel.positions is None and channel.fading != "file":
            raise BadKey("tx_power_dbm", f"needs distances for the path loss; {_PLACE_THE_SENSORS}")
        snrs_db = channel.derived_snrs_db()
        _refuse_impossible_snrs(snrs_db)
        return channel.model_copy(update=snrs_db)

    @model_validator(mode="wrap")
    @classmethod
    def _with_keys_of_plugins(cls, data: Any, validate: ModelWrapValidatorHandler["Channel"]) -> "Channel":
        """Each plug-in effect validates its own keys. This comes last, so that it runs before the other validators."""
        if not isinstance(data, dict) or data.keys() <= cls.model_fields.keys():
            return validate(data)
        own = {key: value for key, value in data.items() if key in cls.model_fields}
        further = {key: value for key, value in data.items() if key not in own}
        plugged, unknown = Plugged.read(further, cls.taken_names())
        channel = validate(own | unknown)
        channel._plugged = plugged
        return channel

    @model_serializer(mode="wrap")
    def _flat(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        data: dict[str, Any] = serialize(self)
        if self.plugged:
            data |= self.plugged.data()
        if self.has_budget:
            return {key: value for key, value in data.items() if key not in SNR_KEYS}
        return data

    @property
    def has_budget(self) -> bool:
        """Whether the SNRs follow from powers in dBm."""
        return self.tx_power_dbm is not None

    @property
    def center(self) -> tuple[float, ...]:
        """Where the fusion center stands, or starts to move from, in metres."""
        if self.center_distance_m is None:
            return self.center_position
        return (self.center_distance_m, 0.0)

    @property
    def center_moves(self) -> bool:
        return self.positions is not None and any(self.center_velocity_mps or ())

    @property
    def uses_lengths(self) -> bool:
        """Whether the links depend on how far each sensor is from the center."""
        return self.fading != "file" and bool(self.path_loss_exponent or self.is_geometric)

    @property
    def links_follow_center(self) -> bool:
        return self.center_moves and self.uses_lengths

    @property
    def keeps_time(self) -> bool:
        """Whether the links depend on the seconds since the run began."""
        return self.links_follow_center or bool(self.fading == "file" and self.links and self.links.period_s)

    @property
    def has_direct_path(self) -> bool:
        return self.fading == "none" or (self.fading == "rician" and self.rician_k > 0)

    @property
    def is_geometric(self) -> bool:
        """Whether the links have direct paths whose phases follow from their lengths."""
        return self.direct_path == "geometric" and self.has_direct_path

    def link_ends(self) -> dict[str, LinkEnds]:
        """The sender and the receiver of each of the `SNR_KEYS`. There are none without `tx_power_dbm`."""
        if self.tx_power_dbm is None:
            return {}
        uplink = LinkEnds(power_dbm=self.tx_power_dbm, noise_figure_db=self.noise_figure_db)
        downlink = uplink
        if self.center_power_dbm is not None:
            downlink = downlink._replace(power_dbm=self.center_power_dbm)
        if self.sensor_noise_figure_db is not None:
            downlink = downlink._replace(noise_figure_db=self.sensor_noise_figure_db)
        return {"data_snr_db": uplink, "pilot_snr_db": downlink}

    def derived_snrs_db(self) -> dict[str, float]:
        """The SNR keys that the powers give, at the reference distance and with no `gain_db`."""
        loss_db = free_space_loss_db(self.reference_distance_m, self.carrier_hz)
        return {
            key: ends.power_dbm - loss_db - noise_floor_dbm(self.symbol_period_s, ends.noise_figure_db)
            for key, ends in self.link_ends().items()
        }

    def told_snrs_db(self) -> dict[str, float]:
        """The SNR keys of the `Radio`. Derived ones that exceed its range are lowered alike, as for a longer reference.

        A sensor measures its link's gain against the pilots' SNR, so only the difference of the two matters to it.
        """
        excess_db = max(self.data_snr_db, self.pilot_snr_db) - _HIGHEST_KEY_DB
        snrs_db = {key: getattr(self, key) for key in SNR_KEYS}
        if excess_db <= 0:
            return snrs_db
        return {key: min(max(snr - excess_db, -_HIGHEST_KEY_DB), _HIGHEST_KEY_DB) for key, snr in snrs_db.items()}

    def for_one_sensor(self, values: dict[str, Any]) -> dict[str, Any]:
        """A sensor's own dotted keys, with those that keep its power from becoming the center's."""
        key = "channel.tx_power_dbm"
        if key not in values:
            return values
        if not self.has_budget:
            raise BadKey(key, "can differ between sensors only if the network has one; set it for all sensors first")
        if values[key] is None:
            raise BadKey(key, "cannot be cleared for some sensors; give them a power, or `mute` them")
        return values | {"channel.center_power_dbm": self.link_ends()["pilot_snr_db"].power_dbm}

    def key_for(self, snr_key: str) -> str:
        """The dotted key by which a user raises one of the `SNR_KEYS`."""
        if self.has_budget:
            return f"channel.{POWER_KEYS[snr_key]}"
        return f"channel.{snr_key}"

    @property
    def last_slot_delay(self) -> int:
        """In the channel that `Scheme.cautions` is given: the samples from the first reporting slot to the last."""
        return self._last_slot_delay

    def with_last_slot_delay(self, samples: int) -> "Channel":
        channel = self.model_copy()
        channel._last_slot_delay = samples
        return channel

    @property
    def runs_free(self) -> bool:
        """Whether the oscillators' phases run on from block to block."""
        return self.oscillators != "aligned"

    @property
    def mask(self) -> PhaseMask | None:
        """The phase-noise mask in force: that of the key, or else the preset's. Aligned oscillators have none."""
        if self.phase_noise_mask and self.runs_free:
            specification = Specification(self.phase_noise_mask, self.mask_carrier_hz or self.carrier_hz)
        elif self.oscillators in SPECIFICATIONS:
            specification = SPECIFICATIONS[self.oscillators]
        else:
            return None
        return specification.at_carrier(self.carrier_hz, self.symbol_period_s)

    @property
    def mask_key(self) -> str:
        """The dotted key by which a warning names the `mask`."""
        if self.phase_noise_mask:
            return "channel.phase_noise_mask"
        return "channel.oscillators"

    def phase_diffusion(self, period_s: float, gap: float = 1) -> tuple[float, float]:
        """The same with the `mask`, whose terms are fitted for a phase that is measured every `gap` blocks."""
        white, wander = super().phase_diffusion(period_s)
        if not (mask := self.mask):
            return white, wander
        mask_white, mask_wander = mask.diffusion(period_s, gap)
        return white + mask_white, wander + mask_wander

    def told_noise(self, period_s: float, gap: float) -> dict[str, float]:
        """The two keys of the `Radio` with which it has this `phase_diffusion`, as far as their ranges allow."""
        white, wander = self.phase_diffusion(period_s, gap)
        wander_hz = math.sqrt(wander / period_s**3) / math.tau
        return {
            "phase_noise_hz": min(white / (math.tau * period_s), _WIDEST_LINE_HZ),
            "wander_ppb": min(1e9 * wander_hz / self.carrier_hz, _MOST_WANDER_PPB),
        }

    def mask_variance(self, samples: int) -> float:
        """About how far the `mask` takes a phase from its steady course over so many samples, in rad²."""
        if not (mask := self.mask):
            return 0
        return mask.second_difference(samples * self.symbol_period_s) / 2

    @property
    def fading_lasts(self) -> bool:
        return self.fading_redraw == "never"

    @property
    def has_new_phases(self) -> bool:
        """Whether each link's phase is uniform, and new in every block."""
        if self.fading_lasts or self.fading == "file" or self.is_geometric:
            return False
        return self.fading in ("rayleigh", "nakagami") or self.phase_spread_deg == 180

    @property
    def plugged(self) -> Plugged:
        """The plug-in effects whose keys are set here."""
        return self._plugged

    def with_plugged(self, plugged: Plugged) -> "Channel":
        channel = self.model_copy()
        channel._plugged = plugged
        return channel

    def declarations(self) -> list[Declaration]:
        """The ways in which this channel departs from flat, equal Rayleigh links with perfect radios."""
        return [effect for effect in BUILT_IN if effect.is_on(self)] + self.plugged.declarations()

    def effects(self) -> frozenset[str]:
        """The names of the `declarations`. A closed form applies only if it covers every one of these."""
        return frozenset(effect.name for effect in self.declarations())

    @classmethod
    def catalog(cls) -> Catalog:
        """The plug-in effects that are registered or installed. This imports them."""
        return Catalog.load(cls.taken_names())

    @classmethod
    @cache
    def taken_names(cls) -> frozenset[str]:
        """The names that a plug-in's key cannot have, as each key is an attribute of the channel."""
        return frozenset({*cls.model_fields, *dir(cls)})

    @classmethod
    def known_keys(cls) -> dict[str, FieldInfo]:
        """Its own keys, and those of the plug-in effects."""
        fields = dict(cls.model_fields)
        for effect in cls.catalog().usable.values():
            fields |= effect.model_fields
        return fields

    @classmethod
    def per_sensor_keys(cls) -> frozenset[str]:
        """`per_sensor` with the keys of the plug-in effects."""
        return cls.per_sensor.union(*(effect.per_sensor for effect in cls.catalog().usable.values()))

    @classmethod
    def owners(cls, keys: Iterable[str]) -> list[str]:
        """The names of the plug-in effects that have any of these keys."""
        further = set(keys) - cls.model_fields.keys()
        if not further:
            return []
        return [name for name, effect in cls.catalog().usable.items() if further & effect.model_fields.keys()]

    @classmethod
    def naming_owners(cls, data: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
        """A channel's data that also names the effects of some keys, which only single sensors have."""
        names = {*data.get(NAMES_KEY, ()), *cls.owners(keys)}
        if not names:
            return data
        return data | {NAMES_KEY: sorted(names)}

    if not TYPE_CHECKING:  # a type checker would let every misspelt attribute pass

        def __getattr__(self, name: str) -> Any:
            """The key of a plug-in effect is an attribute, like any other key."""
            if name.startswith("_"):
                return super().__getattr__(name)
            for plugged in self.plugged.effects:
                if name in type(plugged.effect).model_fields:
                    return getattr(plugged.effect, name)
            for effect in self.catalog().usable.values():
                if name in effect.model_fields:
                    return default_of(effect, name)
            return super().__getattr__(name)
