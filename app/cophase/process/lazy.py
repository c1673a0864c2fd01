"""Quick starts: public names that are imported when first used."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def loader(module: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for a module, given the module in which each of its names is defined."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(import_module(homes[name]), name)

    return load
