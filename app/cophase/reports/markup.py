"""The parts of a report. Pages are built as trees, so text can never become markup."""

import base64
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

from matplotlib.figure import Figure

from cophase.sweeps.plots import rendered
from cophase_core.files.export import yaml_text
from cophase_core.metrics import Declarations, has_interval

Content = Element | str | None
MEASUREMENT = ("Measured", "95% interval", "Count", "Theory", "Exact")
_STYLES = (Path(__file__).parents[1] / "dashboard/static/theme.css", Path(__file__).with_name("report.css"))
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def tag(name: str, /, *contents: Content, look: str = "", **attributes: str) -> Element:
    """An HTML element. `look` is its class. Contents that are None are left out."""
    element = Element(name, attributes)
    if look:
        element.set("class", look)
    for content in contents:
        if isinstance(content, Element):
            element.append(content)
        elif content and len(element):
            element[-1].tail = (element[-1].tail or "") + content
        elif content:
            element.text = (element.text or "") + content
    return element


def page(title: str, description: str, *parts: Content) -> bytes:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"cophase: {title}"),
        tag("link", rel="icon", href="data:,"),
        tag("style", *(path.read_text("utf-8") for path in _STYLES)),
    )
    header = tag("header", tag("p", "cophase report", look="quiet"), tag("h1", title), note(description, ""))
    html = tag("html", head, tag("body", header, tag("main", *parts)), lang="en")
    return f"<!doctype html>\n{tostring(html, 'unicode', method='html')}\n".encode(errors="replace")


def section(title: str, *contents: Content) -> Element:
    return tag("section", tag("h2", title), *contents, look="card")


def note(text: str, look: str = "quiet") -> Element | None:
    """A paragraph, or nothing for an empty text."""
    if not text:
        return None
    return tag("p", text, look=look)


def warning_notes(warnings: Iterable[str]) -> list[Content]:
    return [note(f"Warning: {text}", "apart") for text in warnings]


def facts(values: Mapping[str, Content]) -> Element:
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in values.items() if v is not None))


def table(headings: Sequence[Content], rows: Iterable[Sequence[Content]], first_number: int = 1) -> Element:
    """A table whose columns from `first_number` on hold numbers. Empty columns are left out."""
    cells = list(rows)
    used = [n for n in range(len(headings)) if any(row[n] not in (None, "") for row in cells)]

    def line(kind: str, row: Sequence[Content]) -> Element:
        words = (tag(kind, row[n]) for n in used if n < first_number)
        numbers = (tag(kind, row[n], look="number") for n in used if n >= first_number)
        return tag("tr", *words, *numbers)

    whole = tag("table", tag("thead", line("th", headings)), tag("tbody", *(line("td", row) for row in cells)))
    return tag("div", whole, look="wide", tabindex="0")


def dotted_key(key: str) -> Element:
    """A key that may wrap after its dots, so that it does not push a table's last columns out of sight."""
    *sections, name = key.split(".")
    parts: list[Content] = []
    for part in sections:
        parts += [f"{part}.", tag("wbr")]
    return tag("span", *parts, name)


def metric_label(declarations: Declarations, name: str) -> Content:
    """A metric's title, with the name that scenarios and tables know it by."""
    title = declarations.title(name)
    if title == name:
        return name
    return tag("span", f"{title} ", tag("code", name, look="quiet"))


def metrics_table(
    declarations: Declarations,
    metrics: Mapping[str, Any],
    theory: Mapping[str, float],
    approximate: Collection[str] = (),
) -> Element:
    """A row for each of the `metrics` of a summary or a segment."""
    rows = [
        [metric_label(declarations, name), *measurement(declarations, name, metrics, theory, approximate)]
        for name in metrics
    ]
    return table(("Metric", *MEASUREMENT), rows)


def measurement(
    declarations: Declarations,
    name: str,
    metrics: Mapping[str, Any],
    theory: Mapping[str, float],
    approximate: Collection[str] = (),
) -> list[Content]:
    """The cells under `MEASUREMENT`. `approximate` names the approximations in `theory`."""
    metric = metrics.get(name)
    predictions = [_prediction(key, metric, theory, approximate) for key in (name, f"{name}_exact")]
    if metric is None:
        return ["", "", "", *predictions]
    interval = ""
    if has_interval(name, metric):
        interval = f"{metric['low']:.3g} to {metric['high']:.3g}"
    return [
        tag("b", f"{metric['value']:.3g}"),
        interval,
        declarations.count(name, metric, "{:,.0f} / {:,}"),
        *predictions,
    ]


def _prediction(
    key: str, metric: Mapping[str, float] | None, theory: Mapping[str, float], approximate: Collection[str]
) -> Content:
    """One value of the theory, marked by whether it lies in the measured interval."""
    if key not in theory:
        return ""
    number = f"{theory[key]:.3g}"
    if key in approximate:
        number = f"≈{number}"
    if metric is None:
        return number
    if metric["low"] <= theory[key] <= metric["high"]:
        return tag("span", f"{number} ✓", look="good")
    return tag("span", f"{number} ≠", look="apart")


def key_to_marks() -> Element | None:
    return note(
        "✓ marks a prediction inside the measured interval, and ≠ one outside it. One right prediction in twenty "
        "falls outside by chance. So does an approximation that is coarser than the measurement, and a formula "
        "for a receiver that knows the channel when a blind one does worse. ≈ marks an approximation."
    )


def picture(figure: Figure, words: str) -> Element:
    source = f"data:image/svg+xml;base64,{base64.b64encode(rendered(figure, 'svg')).decode()}"
    return tag("div", tag("img", src=source, alt=words), look="wide", tabindex="0")


def scenario_section(data: Mapping[str, Any]) -> Element:
    return section("Scenario", tag("pre", yaml_text(data, tags=True)))
