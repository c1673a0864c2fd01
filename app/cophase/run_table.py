"""A logged run as a table."""

import os
from pathlib import Path
from typing import Any

from cophase_core.config.settings import flatten
from cophase_fusion.runlog.folder import RunFolder


def read_run(run: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """One row for each logged round of a run's folder; `pandas.DataFrame` takes the list as it is.

    A row has `round`, `blocks`, `active`, each metric with its `_errors` and `_trials`, and the
    settings in force under their dotted keys. The run may still be under way.
    """
    rows = []
    for record in RunFolder(Path(run)).records():
        clock, settings = record.plan.clock, record.plan.settings.data
        row: dict[str, Any] = {"round": clock.round, "blocks": clock.blocks, "active": len(record.active)}
        for name, tally in record.tallies.items():
            row |= {name: tally.value, f"{name}_errors": tally.errors, f"{name}_trials": tally.trials}
        rows.append(row | flatten({section: settings[section] for section in ("scheme", "channel")}))
    return rows
