"""What decides the last bit of a result, besides cophase itself."""

import contextlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import Field

from cophase_core.model import Model

_LONGEST = 300


class Numerics(Model):
    """The libraries and the processor that compute a run. Others may round differently."""

    numpy: str = Field(max_length=_LONGEST)
    numba: str = Field(max_length=_LONGEST)
    processor: str = Field(max_length=_LONGEST)
    """Its architecture and model, and the vector instructions that NumPy uses on it."""

    def differences(self, here: "Numerics") -> list[str]:
        titles = {"numpy": "NumPy", "numba": "Numba", "processor": "the processor"}
        pairs = ((title, getattr(self, key), getattr(here, key)) for key, title in titles.items())
        return [f"{title} was {then} and is {now} here" for title, then, now in pairs if then != now]


@cache
def local_numerics() -> Numerics:
    """Numba is slow to import, so its version comes from its metadata."""
    instructions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    processor = " ".join(filter(None, [platform.machine(), _processor_model(), *instructions]))
    return Numerics(numpy=np.__version__, numba=version("numba"), processor=processor[:_LONGEST])


def _processor_model() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        return next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "")
    return platform.processor()
