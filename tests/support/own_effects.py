"""Plug-in effects for tests. Most copy a built-in effect, or have a closed form."""

import os
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from cophase.plugin import Effect


class Wall(Effect):
    """`gain_db` again."""

    wall_db: float = Field(0, ge=-100, le=100, description="The gain of a wall.")

    per_sensor = frozenset({"wall_db"})

    def link(self, context):
        return 10 ** (self.wall_db / 20)


class Blockage(Effect):
    blockage_share: float = Field(0, ge=0, le=1)
    blockage_amplitude: float = 0.1

    draws = "block"
    per_sensor = frozenset({"blockage_share"})

    @property
    def is_on(self):
        return self.blockage_share > 0

    def link(self, context):
        is_blocked = context.rng("blocked").random(context.blocks) < self.blockage_share
        return np.where(is_blocked, self.blockage_amplitude, 1)


class Spin(Effect):
    """A link whose phase moves steadily, by another angle at each antenna."""

    spin_rad: float = 0

    varies_within_block = True
    changes_mean_gain = False

    def link(self, context):
        speeds = self.spin_rad * (1 + np.arange(context.antennas))
        return np.exp(1j * speeds[:, None] * context.times[:, None])


class Mounting(Effect):
    """A phase error of each transmitter that holds for the run."""

    mounting_rad: float = 0

    draws = "run"

    def transmit(self, samples, context):
        samples *= np.exp(1j * self.mounting_rad * context.run_rng("angle").standard_normal())
        return samples


class Hiss(Effect):
    """Further noise, at the sensors or at the center."""

    hiss_power: float = 0
    hiss_at: Literal["sensor", "center"] = "center"

    draws = "sample"
    changes_mean_gain = False

    def transmit(self, samples, context):
        return samples + (self.hiss_at == "sensor") * self._noise(samples, context)

    def receive(self, samples, context):
        return samples + (self.hiss_at == "center") * self._noise(samples, context)

    def _noise(self, samples, context):
        real, imaginary = context.rng("hiss").standard_normal((2, *samples.shape))
        return np.sqrt(self.hiss_power / 2) * (real + 1j * imaginary)


class Traffic(Effect):
    """All links are weak together, in half of the stretches of so many blocks."""

    traffic_blocks: int = 0

    draws = "block"

    def memory_blocks(self, period_s):
        return self.traffic_blocks

    def link(self, context):
        stretches = (context.first_block + np.arange(context.blocks)) // self.traffic_blocks
        distinct, places = np.unique(stretches, return_inverse=True)
        levels = [context.run_rng(stretch, shared=True).choice([0.1, 1]) for stretch in distinct]
        return np.take(levels, places)


class Failing(Effect):
    failing_block: int | None = None

    def receive(self, samples, context):
        if context.first_block >= self.failing_block:
            raise ZeroDivisionError("no such block")
        return samples


ALL = {model.__name__.lower(): model for model in (Wall, Blockage, Spin, Mounting, Hiss, Traffic, Failing)}


def install(folder, monkeypatch, **entries):
    """Make a package with these entry points visible to the processes that a test starts from now on."""
    package = folder / "mine-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    lines = [f"{name} = {target}" for name, target in entries.items()]
    (package / "entry_points.txt").write_text("\n".join(["[cophase.effects]", *lines]))
    monkeypatch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{Path(__file__).parents[1]}", prepend=os.pathsep)
