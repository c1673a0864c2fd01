"""One self-contained HTML file for a run or a sweep."""

import os
from pathlib import Path

from cophase.reports.runs import run_page
from cophase.reports.sweeps import sweep_page
from cophase.sweeps.folder import holds_sweep
from cophase_core.errors import BadInput
from cophase_core.files.writing import write_whole


def write_report(folder: Path, out: Path | None = None) -> Path:
    """`out` is an .html file, or a folder for `report.html`; by default the one reported on. Returns the file."""
    if not holds_sweep(folder) and not os.path.isfile(folder / "run.json"):  # noqa: PTH113 - it never raises
        found = sorted(file.parent for name in ("run", "sweep") for file in _below(folder, f"{name}.json"))
        remedy = f"name one in it, such as {found[-1]}" if found else "name the --out of `run`, `simulate` or `sweep`"
        raise BadInput(f"{folder} is not the folder of a run or a sweep; {remedy}")
    try:
        page = sweep_page(folder) if holds_sweep(folder) else run_page(folder)
    except BadInput:
        raise
    except OSError as error:
        raise BadInput(f"cannot read {error.filename}: {error.strerror}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        damaged = "points.json" if holds_sweep(folder) else "summary.json"
        remedy = "run the sweep again to renew it" if holds_sweep(folder) else "remove it to report from the log alone"
        raise BadInput(f"{folder / damaged} is damaged ({error!r:.100}); {remedy}") from None
    out = out or folder
    file = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, page)
    except OSError as error:
        raise BadInput(f"cannot write {file}: {error.strerror}; choose another --out") from None
    return file


def _below(folder: Path, name: str) -> list[Path]:
    return list(folder.glob(f"*/{name}")) if os.path.isdir(folder) else []  # noqa: PTH112 - it never raises
