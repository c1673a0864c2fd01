"""Random tables in random dialects give back the readings that were written, or a refusal, and never others."""

import csv
import gzip
import io
import json
import os
import random
from datetime import datetime, timedelta

import pytest

from cophase import BadInput

from support.tables import read, readings_of

TABLES = int(os.environ.get("COPHASE_RANDOM_TABLES", "500"))
NAMES = ["a", "T", "Température", "light level", "CO2 (ppm)", "sensor.hall", "room=attic", "Max", "7", "12", "x,y"]
TIME_FORMS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p"),
    *("%d %b %Y %H:%M:%S", "%Y-%m-%d|%H:%M:%S", "%d/%m/%Y|%H:%M:%S", "epoch", "elapsed"),
]
"""A bar parts a column of dates from one of times."""
TITLES = [["Site report"], ["Serial", "12345"], ["Exported", "2025-03-01"], ["Interval", "60", "s"], [], ["# v1.2"]]


def random_readings(rng):
    """Times in order, and each sensor's readings. No time and no sensor is without a reading."""
    names, count = rng.sample(NAMES, rng.randint(1, 4)), rng.choice([1, 2, 3, 5, 12, 40])
    start = datetime(2025, 1, 1) + timedelta(seconds=rng.randrange(365 * 86400))
    times = [start + timedelta(seconds=n * step) for step in [rng.choice([1, 600, 86400 * 9])] for n in range(count)]
    readings = {}
    for name in names:
        size, digits, gaps = rng.choice([1, 30, 5000]), rng.choice([0, 1, 2, 4]), rng.choice([0, 0.3])
        values = [round(rng.uniform(-size / 4, size), digits) + 0.0 for _ in times]
        kept = rng.randrange(count)
        readings[name] = [
            v if name == names[0] or n == kept or rng.random() >= gaps else None for n, v in enumerate(values)
        ]
    return times, readings


def as_records(rng, times, readings):
    """A header, and rows of texts and numbers."""
    form = rng.choice(TIME_FORMS)
    spelt = {
        "epoch": lambda time: [round((time - datetime(1970, 1, 1)).total_seconds() * 1000)],
        "elapsed": lambda time: [round((time - times[0]).total_seconds())],
    }.get(form, lambda time: time.strftime(form).split("|"))
    header = ["Date", "Time"] if "|" in form else [rng.choice(["time", "Timestamp", "last_changed"])]
    if rng.random() < 0.5:
        header += rng.choice([["sensor", "value"], ["entity_id", "state"]])
        rows = [[*spelt(time), name, own[n]] for name, own in readings.items() for n, time in enumerate(times)]
    else:
        header += readings
        rows = [[*spelt(time), *(own[n] for own in readings.values())] for n, time in enumerate(times)]
    if rng.random() < 0.3:
        header, rows = [*header, "remark"], [[*row, rng.choice(["ok", "see; below", 'a "b"', "c\nd"])] for row in rows]
    rows = rng.choice([rows, rows[::-1], rng.sample(rows, len(rows))])
    places = rng.sample(range(len(header)), len(header)) if rng.random() < 0.3 else range(len(header))
    return [header[n] for n in places], [[row[n] for n in places] for row in rows]


def as_text(rng, header, rows):
    separator, no_value = rng.choice(",,;\t| "), rng.choice(["", "NA", "nan", "unavailable", "-", "NULL"])
    mark, grouping = rng.choice([".", ".", ","]), rng.choice(["", "", ","])

    def cell(value):
        if value is None:
            return no_value or ("NA" if separator == " " else "")
        if isinstance(value, float):
            return f"{value:{grouping}}".translate(str.maketrans(".,", ",.") if mark == "," else {})
        return value

    lines = [[str(cell(value)).replace("\n", " " if separator == " " else "\n") for value in row] for row in rows]
    top = [*rng.sample(TITLES, rng.choice([0, 0, 1, 3])), header]
    top += [[rng.choice(["°C", "%", "[s]", "ppm"]) for _ in header]] * (rng.random() < 0.2)
    if rng.random() < 0.3:
        place = rng.randint(1, len(lines))
        lines[place:place] = rng.choice([top, [header], [[]], [["# restart"]]])
    if rng.random() < 0.2:
        lines += [[label, *["17"] * (len(header) - 1)] for label in rng.sample(["Total", "Average", "Min"], 2)]
    lines = top + lines
    if separator != " " and rng.random() < 0.2:
        lines = [line + [""] * (len(header) + 1 - len(line)) for line in lines]
    text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])).writerows(lines)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.slow
def test_a_table_is_read_as_it_was_written_or_refused(tmp_path):
    refused = 0
    for seed in range(TABLES):
        rng = random.Random(seed)
        times, readings = random_readings(rng)
        header, rows = as_records(rng, times, readings)
        if rng.random() < 0.15:
            content = "".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows).encode()
        else:
            content = as_text(rng, header, rows)
        thresholds = rng.choice([20, dict.fromkeys(readings, 20)])
        try:
            series = read(tmp_path, gzip.compress(content) if rng.random() < 0.1 else content, thresholds)
        except BadInput:
            refused += 1
        else:
            assert readings_of(series) == readings, (seed, content[:400], series.report)
    assert refused < TABLES / 20
