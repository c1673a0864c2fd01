"""The release by which a channel server tells cophase's own nodes from foreign ones."""

from functools import cache
from importlib.metadata import version


@cache
def own_version() -> str:
    return version("cophase")
