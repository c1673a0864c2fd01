"""Makes Jupyter show a run's summary and a sweep's result as tables and plots.

Results stay plain dicts, as `yaml.safe_dump` and others refuse a subclass. So they have no `_repr_html_`, and
IPython is given a formatter for `dict` instead, which knows them by their keys.
"""

from collections.abc import Callable
from typing import Any

_SUMMARY_KEYS = frozenset({"format", "digest", "rounds", "metrics", "segments", "expectations", "failures"})
_SWEEP_KEYS = frozenset({"format", "keys", "points", "scenario", "notes", "finished"})


def show_results_in(shell: Any) -> None:
    """Every other dict is shown as it was before."""
    formatter = shell.display_formatter.formatters["text/html"]

    def as_html(value: dict[Any, Any]) -> Any:
        if type(value) is dict and (html := _result_html(value)):
            return html
        if earlier:
            return earlier(value)
        # A formatter for `dict` takes the place of this method in subclasses.
        if hasattr(type(value), "_repr_html_") and callable(own := getattr(value, "_repr_html_", None)):
            return own()
        return None

    earlier: Callable[[Any], Any] | None = formatter.for_type(dict, as_html)


def _result_html(value: dict[Any, Any]) -> str | None:
    is_summary = value.keys() >= _SUMMARY_KEYS
    if not is_summary and not value.keys() >= _SWEEP_KEYS:
        return None
    from cophase.reports.cells import run_cell, sweep_cell

    try:
        if is_summary:
            return run_cell(value)
        return sweep_cell(value)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        return None  # the user has edited it, so it is shown as any other dict
