"""A point's values in words, for tables, legends and messages."""

import json
from collections.abc import Mapping
from typing import Any

CASE = "case"
"""Stands among the varied keys for the name of a point's case."""


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={cell(value)[:60]}" for key, value in values.items())


def at_point(problem: str, values: Mapping[str, Any]) -> str:
    """A problem with the point at which it arose. A sweep that varies nothing has only one."""
    if not values:
        return problem
    return f"{problem} (at the point {describe(values)})"


def cell(value: Any) -> str:
    """A setting's value as it would be typed."""
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)
