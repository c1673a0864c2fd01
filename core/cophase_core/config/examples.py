"""The keys that say where an application's labelled rows come from, and how they are spread over the sensors."""

from pydantic import Field

from cophase_core import limits
from cophase_core.model import Model


class ExamplesKeys(Model):
    """Labelled rows for an application to learn from."""

    shares: int | None = Field(
        None,
        ge=1,
        le=limits.SENSORS,
        description="Into how many shares the rows are split. Sensor k has share k, and further sensors begin again "
        "with the first. Default: the value of `sensors`.",
    )
