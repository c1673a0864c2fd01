"""What decides the last bit of a result, besides cophase itself."""

import contextlib
import os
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
    scipy: str = Field("unknown", max_length=_LONGEST)
    """Release 0.2.0 did not record it."""
    processor: str = Field(max_length=_LONGEST)
    """Its architecture and model, the vector instructions that NumPy uses on it, and any other that Numba is set to."""

    def differences(self, here: "Numerics") -> list[str]:
        titles = {"numpy": "NumPy", "numba": "Numba", "scipy": "SciPy", "processor": "the processor"}
        pairs = ((title, getattr(self, key), getattr(here, key)) for key, title in titles.items())
        return [f"{title} was {then} and is {now} here" for title, then, now in pairs if then != now]


@cache
def local_numerics() -> Numerics:
    """Numba and SciPy are slow to import, so their versions come from their metadata."""
    instructions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    target = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")]
    processor = " ".join(filter(None, [platform.machine(), _processor_model(), *instructions, *target]))
    return Numerics(
        numpy=np.__version__, numba=version("numba"), scipy=version("scipy"), processor=processor[:_LONGEST]
    )


def _processor_model() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        return next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "")
    return platform.processor()
