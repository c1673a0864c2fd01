"""The types of what the public calls return.

Every result is a plain `dict` of JSON values. These `TypedDict` classes tell editors and type checkers its keys.
A later version may add keys.
"""

from typing import Any, Literal, NotRequired, TypedDict

__all__ = [
    "Band",
    "Correction",
    "Crossing",
    "Declaration",
    "Difference",
    "Energy",
    "Event",
    "Expectation",
    "LearningCurve",
    "Metric",
    "Observer",
    "Payload",
    "Recording",
    "Reply",
    "RoundResult",
    "Segment",
    "Status",
    "Summary",
    "SweepPoint",
    "SweepResult",
    "Trend",
]


class Metric(TypedDict):
    """One measured quantity, such as a symbol error rate, with its uncertainty."""

    value: float
    """The measured value: `errors / trials`, or for `rmse` the root of that."""
    stderr: float
    """The standard error of the value."""
    low: float
    """The lower end of the 95% confidence interval."""
    high: float
    """The upper end of the 95% confidence interval."""
    errors: float
    """The events that were counted: errors for an error rate, successes for a success rate, or the sum for a mean."""
    trials: float
    """What the events were counted over, such as symbols or blocks."""


class Declaration(TypedDict):
    """What one of a scenario's `extra_metrics` says of itself."""

    name: str
    """Its key in `metrics`."""
    title: str
    """Its name in words."""
    kind: Literal["rate", "mean", "share", "squared", "cost"]
    """What it sums, which decides its interval."""
    better: Literal["lower", "higher", "neither"]
    """Which way its value is better."""


class Energy(TypedDict):
    """Transmit energy in units of the noise density N0, and with `channel.tx_power_dbm` the whole bill."""

    total: float
    """The energy of all sensors together."""
    per_sensor: dict[str, float]
    """The energy of each sensor, by its index as text."""
    per_delivered_bit: float | None
    """The energy per correct bit or decision. `None` if there was none."""
    per_information_bit: float | None
    """The energy per bit of mutual information. `None` if the link carried none."""
    per_estimate: NotRequired[float]
    """The energy per estimate, for a scheme that estimates a value."""
    joules: NotRequired[dict[str, float]]
    """What all sensors drew: for `sharing`, `pilots`, `turnarounds`, `soundings`, `data`, `feedback` and `sleep`."""
    battery_days: NotRequired[float]
    """With `power.battery_mwh`: the life of the battery that runs out first."""


class Event(TypedDict):
    """A change in the network."""

    event: Literal["join", "loss", "timeout", "command", "refused"]
    """What happened: sensors joined, were lost or timed out, or a command was applied or refused."""
    round: int
    """The round from which it holds."""
    sensors: NotRequired[list[int]]
    """The sensors that joined, were lost or timed out."""
    containers: NotRequired[list[str]]
    """The names of those sensors' containers, if they have any."""
    foreign: NotRequired[bool]
    """True if the sensors that joined are not cophase's own."""
    replaces_foreign: NotRequired[list[int]]
    """Of cophase's own sensors that joined, those whose index a foreign sensor held before."""
    command: NotRequired[dict[str, Any]]
    """The command that was applied or refused."""
    error: NotRequired[str]
    """Why the command was refused."""


class Observer(TypedDict):
    """The mean power that the sensors' data brings to one of `channel.observers`. A level is `None` in silence."""

    position: list[float]
    """In metres: `[x, y, z]`, or a listed point as it was given."""
    snr_db: float | None
    """The Es/N0 that a receiver like the center's would have there."""
    array_gain_db: float | None
    """The power over the sum of the powers that the sensors would each bring alone. It is at least −60 dB."""
    power_dbm: NotRequired[float | None]
    """With `channel.tx_power_dbm`: the power itself."""


class Segment(TypedDict):
    """Consecutive rounds with the same sensors, settings and faults."""

    from_round: int
    """Its first round."""
    to_round: int
    """Its last round."""
    active: int
    """The number of sensors that transmitted."""
    sensors: list[int]
    """The indices of those sensors."""
    settings: dict[str, Any]
    """The `scheme` and `channel` sections that were in force."""
    faults: dict[str, dict[str, Any]]
    """The fault of each faulty sensor, by its index as text."""
    metrics: dict[str, Metric]
    """What was measured in these rounds, by name."""
    theory: dict[str, float]
    """What the closed forms predict, by the name of the metric. Empty if none applies."""
    energy: Energy
    """The transmit energy of these rounds."""
    standby: NotRequired[list[int]]
    """With `cooperation: best_sensor`: the indices of the sensors that slept."""
    foreign: NotRequired[list[int]]
    """The indices of the sensors that were not cophase's own, if there were any."""
    learnt: NotRequired[dict[str, Any]]
    """What the receiver had learnt by the last round, such as each sensor's weight."""
    observers: NotRequired[list[Observer]]
    """The field in these rounds, if the channel has up to 100 observers."""


class Expectation(TypedDict):
    """An entry of the scenario's `expect` list, with its outcome."""

    metric: str
    """The metric that it bounds."""
    below: NotRequired[float]
    """The metric must be less than this."""
    above: NotRequired[float]
    """The metric must be greater than this."""
    from_round: int
    """The first round that counts."""
    to_round: NotRequired[int]
    """The last round that counts."""
    value: float | None
    """The measured value. `None` if those rounds gave no data."""
    met: bool
    """Whether the value is within the bounds."""


class Payload(TypedDict):
    """The transfer of a file over the link."""

    name: str
    """The file's name."""
    size: int
    """Its size in bytes."""
    sha256: str
    """Its checksum."""
    delivered: bool
    """Whether the whole file arrived with that checksum."""
    packets: int
    """The number of packets in the file."""
    packets_held: int
    """How many of them have arrived."""
    passes: int
    """How many times the sensors began to send the file."""
    packet_error_rate: float | None
    """The share of packets that arrived damaged. `None` before the first packet."""
    airtime_s: float
    """The time on the air, with pilots and soundings."""
    goodput_bps: float
    """The file's bits over the air time. 0 if it was not delivered."""
    throughput_bps: NotRequired[float]
    """The file's bits over all the time until its last block. 0 if it was not delivered."""


class Recording(TypedDict):
    """A SigMF recording of the received samples."""

    files: list[str]
    """The metadata files, in the run's folder."""
    bytes: int
    """The size of the samples."""
    to_round: int | None
    """The last round that was recorded."""
    complete: bool
    """False if the recording reached its size limit before the run ended."""


class Correction(TypedDict):
    """A correction to cophase that came after a run began, and that affects it."""

    name: str
    """Its short name."""
    text: str
    """What was corrected."""
    from_round: int
    """The first round that it affects."""


class Summary(TypedDict):
    """The result of a run, as in its `summary.json`. `simulate`, `run` and `replay` return it."""

    format: int
    """The version of this format: 1."""
    ok: bool
    """Whether `failures` is empty."""
    failures: list[str]
    """What went wrong, such as a missed expectation or an undelivered file."""
    finished: bool
    """Whether the run came to its own end, or has none and was stopped cleanly."""
    continuable: bool
    """Whether services that are started again would continue the run."""
    rounds: int
    """The number of rounds."""
    blocks: int
    """The number of blocks in all rounds."""
    elapsed_s: NotRequired[float]
    """The emulated time of those blocks, with the sleep between them. Runs of releases up to 0.2.0 lack it."""
    digest: str
    """A SHA-256 hash of all decisions. Two runs with the same digest made the same decisions."""
    metrics: dict[str, Metric]
    """What was measured over the whole run, by name, such as `ser`."""
    scores: NotRequired[dict[str, float]]
    """With an application: its scores after the last round. `metrics` has their means over the rounds."""
    declarations: NotRequired[list[Declaration]]
    """The titles and kinds of the application's scores and of the scenario's `extra_metrics`, if it has any."""
    segments: list[Segment]
    """The run, split wherever its sensors, settings or faults changed."""
    energy: Energy
    """The transmit energy of the whole run."""
    notes: list[str]
    """What a reader of the intervals must know, and whether the run was cut short."""
    events: list[Event]
    """Joins, losses, timeouts and commands, in order."""
    expectations: list[Expectation]
    """The outcome of each entry of the scenario's `expect` list."""
    observers: NotRequired[list[Observer]]
    """The field at each of `channel.observers`, as a mean over the rounds that had them."""
    per_round: NotRequired[list[dict[str, Any]]]
    """With `keep_rounds`: a row for each round, as `read_run` gives them. It is not stored in `summary.json`."""
    payload: NotRequired[Payload]
    """The transfer of the file, if one was sent."""
    recording: NotRequired[Recording]
    """The recording, if one was made."""
    devices: NotRequired[list[str]]
    """With live readings: the devices that were heard, in order."""
    match: NotRequired[Literal["identical", "equivalent", "corrected", "partial", "different"]]
    """In a replay: how well it matches the log. `equivalent` means the same but for rounding."""
    corrections: NotRequired[list[Correction]]
    """In a replay or a continued run: the corrections that the original run lacks."""


class Trend(TypedDict):
    """How a metric changed while a sweep's point should have been settled."""

    earlier: float
    """Its value in the first half of the blocks that were tested."""
    later: float
    """Its value in the second half."""


class SweepPoint(TypedDict):
    """The measurement at one combination of a sweep's values."""

    values: dict[str, Any]
    """The value of each varied key."""
    axes: dict[str, float]
    """The point's `ebn0_db` and `total_snr_db`. Empty if the transmit energy depends on the data."""
    metric: str
    """The name of the metric that the stopping rules watched."""
    metrics: dict[str, Metric]
    """What was measured, by name."""
    theory: dict[str, float]
    """What the closed forms predict, by the name of the metric. Empty if none applies."""
    approximate: list[str]
    """The names in `theory` that are approximations."""
    upper_bound: bool
    """Whether no error was counted, so that only the upper end of the interval is informative."""
    blocks: int
    """The number of blocks that were counted."""
    runs: NotRequired[int]
    """The number of independent runs, if the point is a mean over runs."""
    settle_blocks: int
    """The blocks left out at the start of each run, while it settled."""
    trends: NotRequired[dict[str, Trend]]
    """The metrics that were still changing after those blocks, by name. Missing if the point was not tested."""
    stopped: Literal[
        "min_errors",
        "precision",
        "runs",
        "off_target",
        "max_blocks",
        "max_seconds",
        "source_ended",
        "not_measured",
        "unfinished",
    ]
    """Why the measurement ended."""


class Crossing(TypedDict):
    """Where a curve of a sweep crosses a target, or why it does not."""

    curve: dict[str, Any]
    """The values of the varied keys that tell this curve from the others."""
    metric: str
    """The target's metric."""
    target: float
    """The target's value."""
    axis: str
    """The x axis, in whose unit `value`, `low` and `high` are."""
    status: Literal["crosses", "above", "below", "unresolved"]
    """Whether the curve crosses, lies above or below the target on the whole grid, or is too uncertain to tell."""
    value: float | None
    """The x at which it crosses. `None` unless `status` is `crosses`."""
    low: float | None
    """The lower end of the 95% interval, the error of interpolation included. `None` if the grid shows none."""
    high: float | None
    """The upper end of that interval. `None` if the grid shows none."""
    metrics: dict[str, float]
    """The curve's `throughput_bps`, `duty_cycle` and `battery_days` at the crossing, as far as it has them."""
    note: str
    """What a reader must know of this crossing. Empty if nothing."""


class Difference(TypedDict):
    """How a point of a sweep differs from the baseline's point with the same other values."""

    values: dict[str, Any]
    """The point's value of each varied key."""
    baseline: dict[str, Any]
    """The same for the baseline's point."""
    metric: str
    """The name of the metric that is compared."""
    value: float
    """The point's metric minus the baseline's."""
    low: float
    """The lower end of the 95% confidence interval."""
    high: float
    """The upper end of the 95% confidence interval."""
    paired: bool
    """Whether it was taken on the rounds or runs that the two points share. Otherwise they count as independent."""
    blocks: int
    """The number of the point's blocks that it rests on."""


class Band(TypedDict):
    """One metric along a learning curve. Each list has an entry for each of the curve's bins."""

    value: list[float | None]
    """The mean over the runs. `None` where no run measured the metric."""
    low: list[float | None]
    """The lower end of the 95% confidence interval of that mean, with the runs as the units of evidence."""
    high: list[float | None]
    """The upper end of that interval."""
    runs: list[int]
    """The number of runs that measured the metric there."""


class LearningCurve(TypedDict):
    """A sweep's point, round by round. Each list has an entry for each bin: one round, or several of a long run."""

    values: dict[str, Any]
    """The point's value of each varied key."""
    round: list[float]
    """The bin's round, or the middle of its rounds."""
    from_round: list[int]
    """Its first round."""
    to_round: list[int]
    """Its last round."""
    elapsed_s: list[float]
    """The emulated time up to the end of a round, as the mean over the bin's rounds and the runs."""
    energy: list[float]
    """The same for the transmit energy of all sensors, in units of N0."""
    metrics: dict[str, Band]
    """Every metric that single rounds have, by name."""


class SweepResult(TypedDict):
    """The result of `sweep`, as in its `points.json`."""

    format: int
    """The version of this format: 1."""
    description: str
    """The scenario's description."""
    finished: bool
    """False if the sweep was interrupted."""
    keys: list[str]
    """The varied keys."""
    points: list[SweepPoint]
    """One point for each combination of their values. The last key changes fastest."""
    scenario: dict[str, Any]
    """The scenario, with its `sweep` section."""
    notes: list[str]
    """How the points were measured, where that is not obvious."""
    warnings: list[str]
    """Settings that are valid, but probably do not do what was intended, and points that had not settled."""
    axis: NotRequired[str]
    """The x axis of the plot, if one was chosen."""
    curves: NotRequired[list[LearningCurve]]
    """Against `round`, `elapsed_s` or `energy`, or if a model is trained: the curve of each point that has a run."""
    metric: NotRequired[str]
    """The metric of the plot, if stored curves were drawn for another one than their points stopped on."""
    crossings: NotRequired[list[Crossing]]
    """With a `target`: for each target and curve, each crossing, or one entry that says why there is none."""
    differences: NotRequired[list[Difference]]
    """With a `baseline`: the difference at each point of the other curves."""
    declarations: NotRequired[list[Declaration]]
    """The titles and kinds of the scenario's `extra_metrics`, if it has any."""


class RoundResult(TypedDict):
    """The result of one round of a live network."""

    round: int
    """The round's number, from 0."""
    active: int
    """The number of sensors that transmitted."""
    metrics: dict[str, Metric]
    """What was measured in this round alone, by name."""
    learnt: NotRequired[dict[str, Any]]
    """What the receiver has learnt so far, if it learns."""
    payload: NotRequired[Payload]
    """The progress of the file, if one is being sent."""


class Status(TypedDict):
    """The state of a live network. If the channel server has died, it has only `state`, `round` and `sensors`."""

    state: Literal["waiting", "running", "paused", "finished", "offline"]
    """What the network is doing."""
    round: int | None
    """The number of rounds logged so far. `None` if the channel server has died."""
    sensors: list[int]
    """The indices of the live sensors."""
    foreign: NotRequired[list[int]]
    """The indices of those that are not cophase's own."""
    muted: NotRequired[list[int]]
    """The indices of the muted sensors."""
    faults: NotRequired[dict[str, dict[str, Any]]]
    """The fault of each faulty sensor, by its index as text."""
    settings: NotRequired[dict[str, Any]]
    """The `scheme` and `channel` sections in force."""
    waiting_for: NotRequired[str | None]
    """What keeps the next round from starting, in words."""
    error: NotRequired[str | None]
    """Why the run ended early, if it did."""
    run: NotRequired[str]
    """The run's id."""
    server: NotRequired[str]
    """An id of the channel server's process. It changes when the server restarts."""
    nodes: NotRequired[list[dict[str, Any]]]
    """Each process that hosts sensors, with its `node` name, `host`, `pid`, `container` and `sensors`.

    `foreign` says whether it is not cophase's own, and `last_drop` why an answer of it was last dropped.
    """
    launcher: NotRequired[bool]
    """Whether a `start` can be served now, by a launcher or a spare."""
    spares: NotRequired[int]
    """The number of spare nodes that wait for a `start`."""
    rounds_per_s: NotRequired[float | None]
    """The pace in force. `None` if there is no limit."""
    waiting: NotRequired[list[dict[str, Any]]]
    """The first 100 commands that wait for their round, the scenario's events among them."""
    more_waiting: NotRequired[int]
    """The number of further commands that wait."""
    dropped: NotRequired[int]
    """The number of messages, commands and readings that the channel server has refused."""
    readings: NotRequired[dict[str, Any]]
    """With live readings: the counts `accepted`, `dropped` and `floods`."""
    positions: NotRequired[list[list[float]]]
    """Each sensor's `[x, y]` in metres from the center, rounded for a map, if the channel has positions."""
    packet_limit: NotRequired[int]
    """The largest message that the channel server sends, in bytes."""


class Reply(TypedDict):
    """The channel server's answer to a command."""

    id: str | int
    """The command's id."""
    ok: bool
    """Whether the command was accepted."""
    round: NotRequired[int]
    """The round from which an accepted command holds."""
    error: NotRequired[str]
    """Why the command was refused."""
    warning: NotRequired[str]
    """Why the results after an accepted command may mislead."""
    cancelled: NotRequired[int]
    """The number of commands that a `cancel` has withdrawn."""
    status: NotRequired[Status]
    """The answer to the `status` command."""
