"""The installed release, as runs record it and as cophase's own nodes give it."""

from functools import cache
from importlib.metadata import version


@cache
def own_version() -> str:
    return version("cophase")
