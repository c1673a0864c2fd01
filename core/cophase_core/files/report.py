"""What a reader tells the user about a file: how far it has come, what it read, and what it doubts."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from cophase_core.text import plural

progress_watcher: ContextVar[Callable[[str | None], None] | None] = ContextVar("progress_watcher", default=None)
"""Is given a line of text many times a second while a file is read, and None at its end."""


@dataclass(frozen=True)
class FileReport:
    """How a file was read."""

    summary: str
    warnings: tuple[str, ...] = ()
    correction: str | None = None
    """The name of a correction in `corrections`, if revision 0 may have read this file differently."""


def show_progress(path: Path, step: str) -> None:
    if watcher := progress_watcher.get():
        watcher(f"reading {path.name}: {step}")


def end_progress() -> None:
    if watcher := progress_watcher.get():
        watcher(None)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def format_names(names: Sequence[str], most: int = 8) -> str:
    """The first few names, each cut short."""
    shown = [name[:40] for name in names[:most]]
    if len(names) > most:
        shown.append("...")
    return ", ".join(shown)


def format_lines(lines: Sequence[int]) -> str:
    """The first few line numbers, as in `lines 3, 4, 7, 9 and 2 more`."""
    text = f"{plural('line', len(lines))} {', '.join(map(str, lines[:4]))}"
    if len(lines) > 4:
        text += f" and {len(lines) - 4:,} more"
    return text
