"""The emulated air as one call in a user's own training loop."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, cast

from numpy.typing import ArrayLike

from cophase.process.argument_names import naming_arguments
from cophase.results import Summary
from cophase.runs.given_vectors import as_rows, checked_rms
from cophase.runs.recent_runs import RunKeeper
from cophase.runs.run_table import RunTable
from cophase.runs.settling import Settling, put_off
from cophase.runs.simulation import PathLike, recorded_bytes
from cophase.runs.supplied_run import SuppliedRun
from cophase.scenario.cautions import findings, log_findings
from cophase.scenario.reading import Draft, ScenarioLike, read
from cophase.scenario.resolving import resolve_files
from cophase.scenario.validation import validate
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.arrays import Reals
from cophase_core.config.commands import Command, parse_command
from cophase_core.config.scenario import Scenario
from cophase_core.config.settings import assign
from cophase_core.errors import BadInput, RunFailed, short_repr
from cophase_core.learning.checks import BadVector
from cophase_core.model import canonical, without_numpy
from cophase_core.schemes.aircomp import Aircomp
from cophase_fusion.center import Center
from cophase_fusion.runlog.folder import claim_folder
from cophase_fusion.runlog.records import Record

_FIRST_CHECK_STEPS = 32
"""The scale is judged after so many steps and each doubling of them, as the first gradients are unlike the rest."""


class Aggregator:
    """The air of a scenario, for a loop of your own: each call combines one vector from every sensor.

    Oscillators, fading, feedback loops and the scenario's events run on from call to call. A step is one round, unless
    `blocks_per_round` or the limits of a round split it. Use it in a `with` block, or `close` it.

    Args:
        scenario: As for `simulate`. Its scheme is `aircomp`, which is the default here. Its `length` is that of the
            first vectors.
        values: Keys to change, by their dotted names, such as `{"scheme.function": "sign"}`.
        out: A folder to store the run in, for `replay` and `read_run`. It takes a copy of every vector that is sent.
        record_mb: Record up to this many megabytes of the received samples in the folder, in the SigMF format.
        keep_rounds: Add the key `per_round` to the summary, with the rows that `read_run` would give.

    Raises:
        BadInput: The scenario or another argument cannot be used.

    Examples:
        >>> import numpy as np
        >>> import cophase
        >>> vectors = np.outer([1, 2, 3, 6], np.ones(100))
        >>> with cophase.Aggregator({"sensors": 4, "scheme": {"reporting": "ideal"}}) as air:
        ...     air.settle()
        ...     print(air.mean(vectors)[:2])
        ...     air.send("kill", sensors=[3])
        ...     print(air.mean(vectors)[:2])
        ...     print(air.summary()["rounds"])
        [3. 3.]
        [2. 2.]
        2
        >>> air.close()["ok"]
        True
    """

    @naming_arguments
    def __init__(
        self,
        scenario: ScenarioLike,
        values: Mapping[str, Any] | None = None,
        *,
        out: PathLike | None = None,
        record_mb: float | None = None,
        keep_rounds: bool = False,
    ) -> None:
        self._draft = _supplied(resolve_files(read(scenario, values or {})))
        self._record_bytes = recorded_bytes(record_mb, out)
        self._trial = _scheduler_of(self._scenario({}))
        """Checks the commands that come before the first vectors, whose length the run needs."""
        self._deferred: list[Command | int | None] = []
        """Those commands, and the `blocks` of each `settle` among them."""
        self._out = None
        if out is not None:
            self._out = Path(out).absolute()
            claim_folder(self._out)
        self._run: SuppliedRun | None = None
        self._keeper = RunKeeper()
        self._table: RunTable | None = None
        if keep_rounds:
            self._table = RunTable()
        self._steps = 0
        self._doubted_scales: set[float] = set()
        self._closed: dict[str, Any] | None = None
        """The last summary."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        failure = None
        if error:
            failure = f"the caller's loop ended with {error!r:.300}"
        self._close(failure)

    @naming_arguments
    def mean(self, vectors: ArrayLike | Sequence[ArrayLike]) -> Reals:
        """Send one vector from each sensor, and return the center's estimate of their mean, or of another `function`.

        Args:
            vectors: Anything that NumPy can read as an array of the shape (sensors, length). Row k is that of sensor
                k, and the rows of sensors that do not send are ignored.

        Returns:
            A new array of the shape (length,), in double precision. With `function: sign` it holds the votes, ±1.

        Raises:
            BadInput: The shape is wrong, or a sender's vector is not finite. The run can go on with other vectors.
            RunFailed: No sensor could send, or the run has ended.
        """
        self._check_open()
        rows = self._rows(vectors)
        if self._run is None:  # a slip must not fix the length
            checked_rms(rows, self._trial)
        run = self._run or self._begin(rows.shape[1])
        estimate = run.step(rows)
        self._steps += 1
        if self._steps >= _FIRST_CHECK_STEPS and self._steps.bit_count() == 1:
            self._warn_of_scales(run)
        return estimate

    @naming_arguments
    def settle(self, blocks: int | None = None) -> None:
        """Play rounds with pilots and soundings but no data, so that the sensors lock. They cost time and energy.

        Before the first `mean` this waits for that call, as the blocks' length is not known yet. The scenario's
        `rounds`, events and expectations are then put off by these rounds, and so count from the first step.

        Args:
            blocks: The least number of blocks. Default: enough for `sync` and `cfo_tracking`, and none without them.
        """
        self._check_open()
        blocks = without_numpy(blocks)
        if blocks is not None and (type(blocks) is not int or blocks < 0):
            raise BadInput(f"`blocks` is {short_repr(blocks)}; give a whole number from 0, or leave it out")
        if self._run is None:
            self._deferred.append(blocks)
            return
        self._run.scheduler.apply_due()
        self._run.settle(Settling.under(self._run.scheduler, blocks))

    @naming_arguments
    def send(self, command: str, **fields: Any) -> None:
        """Apply a command from the next round on, as `Client.send` does in a live network.

        Args:
            command: The command's name: `kill`, `start`, `mute`, `unmute`, `fault` or `set`.
            **fields: Its keys, such as `sensors=[0, 1]` or `values={"scheme.scale": 0.01}`.

        Raises:
            BadInput: The command is refused.
        """
        self._check_open()
        parsed = parse_command({"command": command, **_plain(fields)})
        if not parsed.kind.is_scriptable:
            raise BadInput(f"`{parsed.command}` is only for a live network; leave it out")
        if warning := self._scheduler.warning_about(parsed):
            log_findings((), [warning])
        _submit(self._scheduler, parsed)
        if self._run is None:
            self._deferred.append(parsed)

    def summary(self) -> Summary:
        """Return the summary of the rounds so far, as `simulate` would. The run goes on."""
        return cast(Summary, self._closed or self._summary(None, closes=False))

    @naming_arguments
    def close(self) -> Summary:
        """End the run, write its summary to the folder if it has one, and return the summary."""
        return cast(Summary, self._close(None))

    def _close(self, failure: str | None) -> dict[str, Any]:
        self._closed = self._closed or self._summary(failure, closes=True)
        return self._closed

    @property
    def _scheduler(self) -> RoundScheduler:
        if self._run is None:
            return self._trial
        return self._run.scheduler

    def _check_open(self) -> None:
        if self._closed:
            raise RunFailed("this Aggregator is closed; make a new one")

    def _scenario(self, keys: Mapping[str, Any]) -> Scenario:
        return validate(replace(self._draft, data=assign(self._draft.data, keys)), is_supplied=True)

    def _rows(self, vectors: ArrayLike | Sequence[ArrayLike]) -> Reals:
        """The vectors as (sensors, length)."""
        scheduler = self._scheduler
        length = None
        if self._run or cast(Aircomp, scheduler.settings.scheme).length > 1:
            length = cast(Aircomp, scheduler.settings.scheme).length
        try:
            return as_rows(vectors, length)
        except BadVector as error:
            raise BadInput(f"in round {scheduler.round}, {error}") from None

    def _begin(self, length: int) -> SuppliedRun:
        """Start the run, and do what has waited for the vectors' length."""
        keys: dict[str, Any] = {"scheme.length": length}
        scenario = self._scenario(keys)
        trial = _scheduler_of(scenario)
        actions: list[Command | Settling] = []
        for action in self._deferred:
            if isinstance(action, Command):
                _submit(trial, action)
                actions.append(action)
            else:
                actions.append(Settling.under(trial, action))
        if rounds := sum(action.rounds for action in actions if isinstance(action, Settling)):
            scenario = self._scenario(keys | put_off(scenario, rounds))
        found = findings(scenario)
        log_findings(found.file_summaries, found.warnings)
        self._keeper = RunKeeper(found.warnings)
        run = SuppliedRun(scenario, self._out, self._record_bytes, self._watch)
        self._run = run
        with run.ending_on_failure():  # the remaining actions would be lost
            for planned in actions:
                if isinstance(planned, Settling):
                    run.settle(planned)
                elif planned.at_round:
                    _submit(run.scheduler, planned.model_copy(update={"at_round": planned.at_round + rounds}))
                else:
                    _submit(run.scheduler, planned.model_copy(update={"at_round": None}))
        return run

    def _watch(self, center: Center, record: Record) -> None:
        self._keeper.watch(center, record)
        if self._table:
            self._table.add(record)

    def _summary(self, failure: str | None, *, closes: bool) -> dict[str, Any]:
        run = self._run or SuppliedRun(self._trial.scenario, None, None, self._watch)
        summary = run.summary(failure, closes=closes)
        if self._table:
            summary["per_round"] = self._table.rows()
        self._warn_of_scales(run)
        self._keeper.keep(summary)
        return summary

    def _warn_of_scales(self, run: SuppliedRun) -> None:
        warnings = run.center.summarizer.scale_warnings()
        log_findings((), [text for scale, text in warnings.items() if scale not in self._doubted_scales])
        self._doubted_scales.update(warnings)


def _supplied(draft: Draft) -> Draft:
    """A draft whose scheme takes supplied vectors."""
    scheme = draft.data.get("scheme", {})
    if not isinstance(scheme, dict):
        return draft  # validation refuses it
    if canonical(scheme.get("kind", "aircomp")) != "aircomp":
        raise draft.refusal.error([(("scheme", "kind"), "an Aggregator needs `aircomp`; set that, or leave it out")])
    return replace(draft, data=draft.data | {"scheme": scheme | {"kind": "aircomp", "supplied": True}})


def _scheduler_of(scenario: Scenario) -> RoundScheduler:
    return RoundScheduler.at_start(scenario, Sources(scenario.inputs))


def _submit(scheduler: RoundScheduler, command: Command) -> None:
    """Apply or queue a command, after the scenario's own events of the same round."""
    scheduler.apply_due()
    scheduler.submit(command)


def _plain(given: Any) -> Any:
    """A command's keys with NumPy's numbers and arrays as Python's."""
    if isinstance(given, Mapping):
        return {key: _plain(value) for key, value in given.items()}
    if isinstance(given, list | tuple | range):
        return [_plain(value) for value in given]
    return without_numpy(given)
