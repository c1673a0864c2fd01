"""Python imports this at its start, if the folder is on `PYTHONPATH`."""

import runpy
from pathlib import Path

runpy.run_path(str(Path(__file__).parents[1] / "rounding.py"))["move_last_place"]()
