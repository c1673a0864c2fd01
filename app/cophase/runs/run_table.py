"""A logged run as a table."""

import os
from pathlib import Path
from typing import Any, overload

from cophase.process.aliases import first_also_named
from cophase_core.config.settings import flatten
from cophase_fusion.runlog.folder import RunFolder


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
            `ser_trials`. It also has the settings in force, by their dotted names.

    Raises:
        BadInput: The folder holds no run, or its log is damaged.

    Examples:
        >>> import cophase
        >>> kill = {"at_round": 2, "command": "kill", "sensors": [0]}
        >>> summary = cophase.simulate({"sensors": 4, "rounds": 3, "events": [kill]}, out="to-read")
        >>> [(row["round"], row["active"]) for row in cophase.read_run("to-read")]
        [(0, 4), (1, 4), (2, 3)]
    """
    rows = []
    for record in RunFolder(Path(run)).records():
        clock = record.plan.clock
        settings = record.plan.settings.data
        row: dict[str, Any] = {"round": clock.round, "blocks": clock.blocks, "active": len(record.active)}
        for name, tally in record.tallies.items():
            row |= {name: tally.value, f"{name}_errors": tally.errors, f"{name}_trials": tally.trials}
        rows.append(row | flatten({section: settings[section] for section in ("scheme", "channel")}))
    return rows
