"""The `cophase` command. Commands import what they need when they run, so `--help` is instant."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from cophase.cli.reading_progress import ReadingProgress
from cophase.process.argument_names import command_line
from cophase.process.streams import outlive_readers
from cophase.process.tuning import tune_process
from cophase_core.errors import BadInput, RunFailed
from cophase_core.files.report import progress_watcher
from cophase_core.text import printable

_COMMANDS = {
    "run": "runs",
    "simulate": "runs",
    "theory": "theory",
    "replay": "runs",
    "sweep": "sweeps",
    "figures": "figures",
    "ctl": "ctl",
    "chaos": "chaos",
    "grade": "grade",
    "dashboard": "dashboard",
    "report": "report",
    "init": "files",
    "scenarios": "files",
    "validate": "files",
    "schema": "files",
    "node": "services",
    "channel-server": "services",
    "fusion-center": "services",
}
"""Each command's module in this package. Its function is the command's name with `_` for `-`."""


class _Commands(click.Group):
    """The group of all commands, each imported when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(
            import_module(f"cophase.cli.{_COMMANDS[cmd_name]}"), cmd_name.replace("-", "_")
        )
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with command_line():
                return super().invoke(ctx)
        except (BadInput, RunFailed) as error:
            click.echo(f"error: {printable(str(error))}", err=True)
            sys.exit(error.exit_status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="cophase")
def main() -> None:
    """Emulate wireless sensor networks that cooperate at the physical layer.

    To begin, write a scenario with `cophase init` and run it with `cophase simulate scenario.yaml`.

    The exit status is 0 on success, 1 if the run failed or missed an expectation, and 2 for bad input.
    """
    tune_process()
    outlive_readers()
    progress_watcher.set(ReadingProgress())
    atexit.register(gc.freeze)  # spares the exit its last collections
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
