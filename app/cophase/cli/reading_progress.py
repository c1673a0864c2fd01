"""Showing that a large file is being read. It needs no library, since every command sets it up."""

import sys
import time

import click

from cophase_core.text import printable

_QUIET_S = 1.0
"""A file that is read in less time shows nothing."""
_EVERY_S = {True: 0.1, False: 3.0}
"""In a terminal, and in a pipe."""


class ReadingProgress:
    """A line on standard error that a terminal overwrites, and that a pipe gets now and then."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._due: float | None = None
        self._is_shown = False

    def __call__(self, text: str | None) -> None:
        """Show how far a file is read, if that is due. None ends the file."""
        now = time.monotonic()
        if text is None:
            if self._is_shown and self._is_terminal:
                click.echo("\r\x1b[K", err=True, nl=False)
            self._due = None
            self._is_shown = False
        elif self._due is None:
            self._due = now + _QUIET_S
        elif now >= self._due:
            if self._is_terminal:
                click.echo(f"\r{printable(text)[-78:]}\x1b[K", err=True, nl=False)
            else:
                click.echo(printable(text), err=True)
            self._due = now + _EVERY_S[self._is_terminal]
            self._is_shown = True
