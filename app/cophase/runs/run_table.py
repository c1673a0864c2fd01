"""A run as a table, with one row per round."""

import os
from pathlib import Path
from typing import Any, overload

from cophase.process.aliases import first_also_named
from cophase_core.config.settings import flatten
from cophase_fusion.runlog.folder import RunFolder
from cophase_fusion.runlog.records import Record


class RunTable:
    """Makes the rows of `read_run` from a run's records, which must come in order from round 0."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._elapsed_s: list[float] = [0.0]
        self._energy: list[float] = [0.0]
        """These two have the running total before round 0, and after each round."""
        self._metrics: set[str] = set()

    def add(self, record: Record) -> None:
        clock = record.plan.clock
        settings = record.plan.settings.data
        row: dict[str, Any] = {"round": clock.round, "blocks": clock.blocks, "active": len(record.active)}
        for name, tally in record.tallies.items():
            if tally.trials:
                row |= {name: tally.value, f"{name}_errors": tally.errors, f"{name}_trials": tally.trials}
                self._metrics.add(name)
        self._rows.append(row | flatten({section: settings[section] for section in ("scheme", "channel")}))
        self._elapsed_s.append(self._elapsed_s[-1] + clock.blocks * record.plan.period_s)
        self._energy.append(self._energy[-1] + sum(record.energy))

    def rows(self) -> list[dict[str, Any]]:
        """The rows so far. Later rounds leave the list as it is."""
        time_column = self._column_of("elapsed_s")
        energy_column = self._column_of("energy")
        return [
            row | {time_column: elapsed_s, energy_column: energy}
            for row, elapsed_s, energy in zip(self._rows, self._elapsed_s[1:], self._energy[1:], strict=True)
        ]

    def _column_of(self, total: str) -> str:
        """The column of a running total. A user's metric of that name keeps its own."""
        if total in self._metrics:
            return f"run.{total}"
        return total


@overload
def read_run(run: str | os.PathLike[str]) -> list[dict[str, Any]]: ...
@overload
def read_run(*, folder: str | os.PathLike[str]) -> list[dict[str, Any]]: ...
@first_also_named("folder")
def read_run(run: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Read a stored run as a table with one row per round. The run may still be under way.

    Args:
        run: The run's folder. You may also pass it as `folder=`.

    Returns:
        The rows, ready for `pandas.DataFrame`. A row has `round`, `blocks` and `active`, the number of sensors that
            transmitted. For each metric, such as `ser`, it has the value and the counts `ser_errors` and
            `ser_trials`. It also has the settings in force, by their dotted names. `elapsed_s` is the emulated time up
            to the round's end, and `energy` what all sensors have transmitted by then, in units of N0. If a metric has
            one of these names, the total is in `run.elapsed_s` or `run.energy`.

    Raises:
        BadInput: The folder holds no run, or its log is damaged.

    Examples:
        >>> import cophase
        >>> kill = {"at_round": 2, "command": "kill", "sensors": [0]}
        >>> summary = cophase.simulate({"sensors": 4, "rounds": 3, "events": [kill]}, out="to-read")
        >>> [(row["round"], row["active"]) for row in cophase.read_run("to-read")]
        [(0, 4), (1, 4), (2, 3)]
    """
    table = RunTable()
    for record in RunFolder(Path(run)).records():
        table.add(record)
    return table.rows()
