"""Reading features and classes from tables and from files of arrays."""

import gzip
import io
import json

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from cophase import BadInput
from cophase_channel.tables import read_labelled
from cophase_core.config.examples import ExamplesKeys

from support.tables import warned

A = [3.5, 1.5, 4.5, 1.25, 5.5, 9.5, 2.5, 6.5, 5.25, 3.25, 5.75, 8.5]
B = [2, 7, 1, 8, 2, 8, 1, 8, 2, 8, 4, 5]
LABELS = [1, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 1]
WORDS = [("cat", "dog")[label] for label in LABELS]
FEATURES = np.column_stack([A, B])
MATRIX = np.column_stack([A, B, LABELS])
TABLE = {"a": A, "b": B, "kind": WORDS}


def rows_of(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def text_of(columns, header=True, separator=","):
    rows = rows_of(columns)[not header :]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def workbook_of(columns):
    book = openpyxl.Workbook()
    for row in rows_of(columns):
        book.active.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def parquet_of(columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


def json_lines_of(columns):
    return "".join(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in rows_of(columns)[1:])


def changed(values, row, cell):
    return [*values[:row], cell, *values[row + 1 :]]


@pytest.fixture
def read(tmp_path):
    def read_table(content, **keys):
        if isinstance(content, dict):
            content = text_of(content)
        if isinstance(content, str):
            content = content.encode()
        (tmp_path / "t.csv").write_bytes(content)
        return read_labelled(tmp_path / "t.csv", ExamplesKeys(path="t.csv", **keys))

    return read_table


@pytest.fixture
def read_arrays(tmp_path):
    def read_file(name, content, **keys):
        if name.endswith(".npy"):
            np.save(tmp_path / name, content)
        elif name.endswith(".npz"):
            np.savez(tmp_path / name, **content)
        else:
            scipy.io.savemat(tmp_path / name, content)
        return read_labelled(tmp_path / name, ExamplesKeys(path=name, **keys))

    return read_file


SAME_EXAMPLES = {
    "words": (TABLE, {}),
    "no header": (text_of(TABLE, header=False), {}),
    "no header, numbers": (text_of(TABLE | {"kind": LABELS}, header=False), {}),
    "no header, label first": (text_of({"kind": WORDS, "a": A, "b": B}, header=False), {"label": 1}),
    "gzip": (gzip.compress(text_of(TABLE).encode()), {}),
    "decimal commas": (text_of(TABLE, separator=";").replace(".", ","), {}),
    "workbook": (workbook_of(TABLE), {}),
    "parquet": (parquet_of(TABLE), {}),
    "json lines": (json_lines_of(TABLE), {}),
    "usual name": ({"Class": WORDS, "a": A, "b": B}, {}),
    "named": ({"a": A, "pet": WORDS, "b": B}, {"label": "PET"}),
    "letter case": (TABLE | {"kind": changed(WORDS, 1, "Cat")}, {}),
    "1.0 is 1": (TABLE | {"kind": changed(LABELS, 0, "1.0")}, {}),
    "9 is before 10": (TABLE | {"kind": [9 + label for label in LABELS]}, {}),
    "switches": (TABLE | {"kind": [bool(label) for label in LABELS]}, {}),
    "none is a class": (TABLE | {"kind": [("none", "wear")[label] for label in LABELS]}, {}),
    "plus and minus": (TABLE | {"kind": ["+-"[label] for label in LABELS]}, {}),
    "classes like summaries": ({"c": [("max", "min")[label] for label in LABELS], "a": A, "b": B}, {"label": "c"}),
    "id": ({"Id": range(12)} | TABLE, {}),
    "index of pandas": ({"": range(12)} | TABLE, {}),
    "dates last": (TABLE | {"seen": [f"2025-03-{day}" for day in range(10, 22)]}, {}),
    "empty column": (TABLE | {"note": [""] * 12}, {}),
    "column of gaps": ({"note": ["NA"] * 12} | TABLE, {}),
    "excluded": (TABLE | {"c": A, "d": B}, {"exclude": "c, d"}),
    "chosen": ({"c": B, "kind": WORDS, "time": B, "a": A}, {"columns": ["a", "time"]}),
    "numbered names": ({"0": A, "1": B, "label": LABELS}, {}),
    "numbered names over words": ({"0": A, "1": B, "label": WORDS}, {"header_line": 1}),
}


@pytest.mark.parametrize(("content", "keys"), SAME_EXAMPLES.values(), ids=SAME_EXAMPLES)
def test_each_form_of_a_table_gives_the_same_examples(read, content, keys):
    rows = read(content, **keys)
    assert rows.features.tolist() == FEATURES.tolist()
    assert rows.labels.tolist() == LABELS
    assert warned(rows) == ""


def test_the_report_says_what_was_guessed(read):
    rows = read({"id": range(12), "side": ["left", "right", "left"] * 4} | TABLE)
    assert rows.report.summary == (
        "t.csv: 12 rows of 4 features, 2 classes (cat, dog) from column 'kind'; one feature for each word in side; "
        "left out id; header on line 1; skipped no line"
    )


def test_a_column_of_words_gives_a_feature_for_each(read):
    rows = read({"side": ["right", "left", "NA"] * 4} | TABLE)
    np.testing.assert_array_equal(rows.features[:3, :2], [[0, 1], [1, 0], [np.nan, np.nan]])


@pytest.mark.parametrize(("labels", "gap"), [(WORDS, ""), (WORDS, "?"), (WORDS, "x"), (WORDS, -1), (LABELS, "none")])
def test_a_row_with_no_label_is_skipped(read, labels, gap):
    rows = read(TABLE | {"kind": changed(labels, 2, gap)}, missing=["x", -1])
    assert rows.features.tolist() == np.delete(FEATURES, 2, axis=0).tolist()
    assert rows.labels.tolist() == np.delete(LABELS, 2).tolist()
    assert warned(rows) == "t.csv: skipped line 4, with no label"


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (TABLE | {"a": changed(A, 3, "")}, "1 missing cell in a; each counts as the mean"),
        (TABLE | {"a": changed(A, 3, -9999)}, "set `missing: [-9999]`"),
        ({"serial": range(100, 112)} | TABLE, "'serial' rises from row to row; if it is an id or a time"),
        ({"side": ["left", "left.", "right"] * 4} | TABLE, "'left' both with and without a full stop"),
        (text_of({"a": changed(A, 0, "about 3"), "b": B, "c": LABELS}, header=False), "is called '1', like a class"),
        ("my pets\n" + text_of(TABLE, header=False), "skipped line 1 above the data"),
        (TABLE | {"target": LABELS}, "'kind' is the label in other words"),
        ({"code": [7 - label for label in LABELS]} | TABLE, "'code' is the label in other words"),
        (TABLE | {"kind": changed(WORDS, 3, "dgo")}, "fewer than 5 rows of dgo;"),
        (TABLE | {"kind": [label / 2 for label in LABELS]}, "each of its 2 numbers is a class"),
    ],
)
def test_a_doubtful_table_is_warned_of(read, content, warning):
    assert warning in warned(read(content))


@pytest.mark.parametrize("values", [[1] * 12, [0] * 5 + [1] * 7], ids=["constant", "one step"])
def test_a_feature_with_few_values_is_neither_the_label_nor_a_counter(read, values):
    assert warned(read({"c": values} | TABLE)) == ""


MANY = np.arange(600)


@pytest.mark.parametrize(
    ("values", "labels", "warning"),
    [
        (MANY % 540, MANY % 2, ""),
        (MANY % 538, MANY % 2, "62 of 600 rows repeat an earlier one, so held-out rows may be learnt from"),
        (MANY % 301, MANY % 2, ""),
        (MANY % 599, MANY < 540, ""),
        (MANY % 599, MANY < 546, "the class '1' has 91% of the rows, so a model that always names it has that"),
    ],
)
def test_rows_that_flatter_the_accuracy_are_warned_of(read, read_arrays, values, labels, warning):
    for rows in (read({"a": values, "b": labels * 1}), read_arrays("m.npy", np.column_stack([values, labels]))):
        assert warning in warned(rows)
        assert bool(warning) == bool(warned(rows))


@pytest.mark.parametrize(
    ("content", "keys", "refusal"),
    [
        (TABLE | {"a": changed(A, 8, "3 kg")}, {}, r"t.csv:10: '3 kg' in column 'a' is not a number.*`exclude`"),
        (TABLE | {"a": changed(A, 8, "inf")}, {}, "t.csv:10: 'inf' in column 'a' is not a number"),
        ({"who": list("abcdefghijkl")} | TABLE, {}, "'who' has 12 different texts.*`exclude`"),
        (TABLE | {"kind": ["cat"] * 12}, {}, "'kind' is the label, but has only the value 'cat'.*`label`"),
        (TABLE | {"label": [""] * 12}, {}, "'label' is the label, but has no value"),
        (TABLE, {"label": "a"}, "12 different values in 12 rows do not look like classes"),
        ({"a": MANY, "b": MANY % 21 / 2}, {}, "21 different values in 600 rows do not look like classes"),
        ({"a": MANY, "b": MANY % 257}, {}, "257 classes, and the limit is 256"),
        (TABLE, {"label": "knid"}, "no column 'knid'; did you mean 'kind'"),
        ({"0": A, "1": B, "label": WORDS}, {}, "looks like a column's name; set `header_line: 1`"),
        (TABLE, {"exclude": "c"}, "no column 'c'"),
        (TABLE, {"label": "kind", "columns": "a, kind"}, "'kind' is the label, so it cannot be a feature"),
        (TABLE, {"exclude": "a, b"}, "no column of features"),
        (TABLE, {"exclude": "a, b, kind"}, "no column left for the classes"),
        ({f"f{column}": B for column in range(4097)} | {"kind": WORDS}, {}, "more than 4,096 features"),
    ],
)
def test_a_table_that_cannot_be_learnt_is_refused(read, content, keys, refusal):
    with pytest.raises(BadInput, match=refusal):
        read(content, **keys)


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("m.npy", MATRIX, {}),
        ("m.npy", MATRIX[:, [2, 0, 1]], {"label": 1}),
        ("m.npy", MATRIX[:, [0, 1, 2, 0]], {"exclude": 4}),
        ("m.npy", MATRIX[:, [1, 1, 2, 0]], {"columns": [4, 1]}),
        ("m.npz", {"arr_0": FEATURES, "arr_1": LABELS}, {}),
        ("m.npz", {"images": FEATURES.reshape(12, 1, 2), "y": LABELS, "weights": [1, 2]}, {}),
        ("m.npz", {"x1": FEATURES, "y1": LABELS, "x2": MATRIX, "y2": B}, {"label": "y1", "columns": "x1"}),
        ("m.mat", {"X": FEATURES, "y": LABELS}, {}),
    ],
)
def test_each_form_of_arrays_gives_the_same_examples(read_arrays, name, content, keys):
    rows = read_arrays(name, content, **keys)
    assert rows.features.tolist() == FEATURES.tolist()
    assert rows.labels.tolist() == LABELS
    assert warned(rows) == ""


def test_a_gap_in_an_array_is_warned_of(read_arrays):
    rows = read_arrays("m.npy", np.column_stack([changed(A, 1, np.nan), LABELS]))
    assert warned(rows) == "m.npy: 1 missing value; each counts as the mean of its feature"


@pytest.mark.parametrize(
    ("name", "content", "keys", "refusal"),
    [
        ("m.npy", A, {}, r"the shape \(12,\); save \(rows, columns\)"),
        ("m.npy", MATRIX[:, 2:], {}, "no column of features"),
        ("m.npy", MATRIX * 1j, {}, "holds complex numbers"),
        ("m.npy", MATRIX, {"label": 0}, "no column '0'; give a number from 1 to 3"),
        ("m.npy", MATRIX, {"sheet": "x"}, "`sheet` does not apply"),
        ("m.npy", np.ones((2, 4098)), {}, "more than 4,096 features"),
        ("m.mat", {}, {}, "has 0 arrays"),
        ("m.npz", {"x": FEATURES, "y": WORDS}, {}, "with the classes numbered"),
        ("m.npz", {"x": FEATURES, "y": changed(LABELS, 4, np.nan)}, {}, "row 4, counted from 0"),
        ("m.npz", {"x": changed(A, 5, np.inf), "y": LABELS}, {}, "row 5, counted from 0"),
        ("m.npz", {"x": FEATURES.T, "y": LABELS}, {}, "a row for each of the 12 labels in 'y'"),
        ("m.npz", {"x": FEATURES, "y": np.eye(2)[LABELS]}, {}, "a single number for each row"),
        ("m.npz", {"x": FEATURES, "y": LABELS}, {"label": "z"}, "no array 'z'"),
    ],
)
def test_arrays_that_cannot_be_learnt_are_refused(read_arrays, name, content, keys, refusal):
    with pytest.raises(BadInput, match=refusal):
        read_arrays(name, content, **keys)
