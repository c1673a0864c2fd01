"""Wherever a table of positions states its unit, that unit is converted or refused."""

import gzip

import numpy as np
import pytest

from cophase import BadInput
from cophase_channel.tables import read_positions

TABLE = "x,y\n100,200\n300,400\n"
POINTS = np.array([[100, 200, 0], [300, 400, 0]])


def read(folder, content):
    path = folder / "places.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_positions(path)


@pytest.mark.parametrize(
    ("unit", "metres"),
    {"mm": 0.001, "cm": 0.01, "dm": 0.1, "km": 1000, "in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}.items(),
)
def test_each_unit_has_its_length(unit, metres, tmp_path):
    np.testing.assert_allclose(read(tmp_path, TABLE.replace("x,y", f"x_{unit},y_{unit}")).points, POINTS * metres)


@pytest.mark.parametrize(
    "note",
    [
        *("# units: in", "# units: px", "# cm", "# in", "# all in cm", "# unit = furlongs", "# 1 unit = 0.5 m"),
        *("All lengths in cm", "Positionen in Zentimetern", "# positions (in)", "# in inches", "# x/mm and y/mm"),
    ],
)
@pytest.mark.parametrize("form", ["{note}\n{table}", "{table}{note}\n"])
def test_a_unit_in_a_note_is_not_taken_for_metres(note, form, tmp_path):
    with pytest.raises(BadInput, match=r"places.csv speaks of .* the column 'x' has no unit; .* in the header"):
        read(tmp_path, form.format(note=note, table=TABLE))


@pytest.mark.parametrize(
    "content",
    [
        "Positions, cm\n" + TABLE,
        "cm,cm\n" + TABLE,
        "# cm\n100,200\n300,400\n",
        "x,y,measure\n100,200,cm\n300,400,cm\n",
        "x,x_unit,y\n100,cm,200\n300,cm,400\n",
        '# in cm\n{"x": 100, "y": 200}\n',
        gzip.compress(f"{TABLE}# in cm\n".encode(), mtime=0),
    ],
)
def test_a_unit_elsewhere_is_not_taken_for_metres(content, tmp_path):
    with pytest.raises(BadInput, match="speaks of cm"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "title",
    [
        *("sensors in the lab", "# sensors in the yard", "# all plugged in", "# Bloomington, IN", "# units: m"),
        *(
            "# units: SI",
            "# Unit 3, Mile End",
            "# surveyed on dd/mm/yyyy",
            "# sensor units in the lab",
            "# mm-wave lab",
        ),
    ],
)
def test_prose_is_no_unit(title, tmp_path):
    table = read(tmp_path, f"{title}\n{TABLE}")
    np.testing.assert_array_equal(table.points, POINTS)
    assert not table.report.warnings


def test_a_length_in_prose_gets_a_warning(tmp_path):
    table = read(tmp_path, f"# mounted 30 cm above the floor\n{TABLE}")
    np.testing.assert_array_equal(table.points, POINTS)
    assert "read in metres, though" in table.report.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        *(f"x,y,{name}\n100,200,cm\n300,400,cm\n" for name in ("uom", "Einheit", "Maßeinheit", "Unit of measure")),
        "x,x_unit,y,yUnit,range_unit\n100,cm,2,m,km\n300,cm,4,m,km\n",
        '{"pos": {"x": 100, "y": 200, "unit": "cm"}}\n{"pos": {"x": 300, "y": 400, "unit": "cm"}}\n',
    ],
)
def test_a_column_of_units_is_converted(content, tmp_path):
    np.testing.assert_allclose(read(tmp_path, content).points, POINTS / 100)


@pytest.mark.parametrize(("name", "z"), [("mount_height", 5), ("height_above_ground_m", 5), ("antennaHeight", 5)])
def test_a_mounting_height_is_z(name, z, tmp_path):
    np.testing.assert_allclose(read(tmp_path, f"x,y,{name}\n1,2,5\n").points, [[1, 2, z]])


@pytest.mark.parametrize("name", ["ceiling_height", "Höhe", "zcm"])
def test_another_height_gets_a_warning(name, tmp_path):
    assert f"'{name}' is left out, so z is 0" in read(tmp_path, f"x,y,{name}\n1,2,5\n").report.warnings[0]
