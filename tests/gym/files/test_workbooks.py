"""A workbook gives what its cells show, or is refused with the cell's address."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from uavwpt_gym import Scenario
from uavwpt_gym.files.reader import read_site

BATTERY = ["x (m)", "charge (%)", "capacity (J)", "drain (uW)"]


def xlsx(rows, edit=lambda name, xml: xml, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    book.save(written := io.BytesIO())
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(name, old.read(name).decode()))
    return edited.getvalue()


def ods(*rows):
    """A cell is text, or its attributes and what it shows."""

    def cell(given):
        attributes, shown = ('office:value-type="string"', given) if isinstance(given, str) else given
        return f"<table:table-cell {attributes}>{shown and f'<text:p>{shown}</text:p>'}</table:table-cell>"

    spaces = (
        f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"' for part in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    rest = '<table:table-row table:number-rows-repeated="1048000">'
    rest += '<table:table-cell table:number-columns-repeated="16384"/>'
    table = f'<table:table table:name="a">{body}{rest}</table:table-row></table:table>'
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as opened:
        opened.writestr("content.xml", f"<office:document-content {' '.join(spaces)}>{table}</office:document-content>")
    return archive.getvalue()


def number(value, shown, kind="float"):
    return f'office:value-type="{kind}" office:value="{value}"', shown


@pytest.mark.parametrize(
    ("value", "number_format", "joules"),
    [
        (0.8, "0%", 8),
        (0.008, "0.00%", 0.8e-1),
        (0.8049, "0%", 8.049),
        (80, '0"%"', 8),
        (80, r"0\%", 8),
        (80, "General", 8),
        (0.8, "[Blue]0.0%_);[Red](0.0%)", 8),
        (80_000, "0.0,", 8),
        (80, "[$-407]0", 8),
    ],
)
def test_a_charge_is_the_per_cent_that_its_cell_shows(saved, value, number_format, joules):
    path = saved(xlsx([BATTERY, [0, value, 10, 12], [9, 62, 10, 6]], B2=number_format))
    assert Scenario.load(path, batteries=True).batteries["charge"] == pytest.approx([joules, 6.2])


def test_per_cent_cells_among_fractions_in_a_curve(saved):
    rows = [["input (dBm)", "efficiency (fraction)"], [-10, 0.35], [0, 0.59]]
    curve = Scenario([0], harvester=saved(xlsx(rows, B3="0%"), "lab.xlsx")).harvester
    assert curve["output"] == pytest.approx([0.35e-4, 0.59e-3])


def test_a_hemisphere_in_the_format_counts(saved):
    site = read_site(saved(xlsx([["lat", "lon"], [33.5, -0.25]], A2='0.0"°S"', B2='0.0"°E";0.0"°W"')))
    assert np.ravel(site.frame.degrees(site.points)) == pytest.approx([-33.5, -0.25])


def test_a_stated_decimal_comma_leaves_true_numbers_as_they_are(saved):
    assert Scenario.load(saved(xlsx([["x (m)"], [1.234], ["2,5"]])), decimal=",").nodes == (1.234, 2.5)


@pytest.mark.parametrize(
    ("value", "number_format", "message"),
    [
        (True, "General", "cell A3: TRUE"),
        ("#DIV/0!", "General", "cell A3: #DIV/0!"),
        (datetime.date(2026, 5, 1), "d-mmm", "cell A3: a date"),
        (46.1 / 24, "[h]°mm\\'ss", "cell A3: a date or a time"),
        (460600, "00°00\\'00", "cell A3: a number shown in parts"),
        ("=A2+5", "General", "cell A3 has a formula"),
        (5, '0 "km"', "row 3: x must be a finite number, got '5km'; put the unit into the heading"),
        (5, "0 [$ft-409]", "row 3: x must be a finite number, got '5ft'"),
    ],
)
def test_what_is_no_plain_number_is_refused_with_its_place(saved, value, number_format, message):
    with pytest.raises(ValueError, match=message):
        read_site(saved(xlsx([["x (m)"], [0], [value], [9]], A3=number_format)))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["Position (ft)"], ["x", "y"], [0, 0], [9, 1]], "row 1 names the unit ft"),
        ([["Survey, in feet"], [], ["x"], [0], [9]], "row 1 names the unit feet"),
        ([["x (m)", "weight (kg)"], [0, 2], [9, 1]], "may be a mass"),
        ([["x (m)", "weight", "fillOpacity"], [0, 2, 1], [9, 1, 1]], "the width of a line"),
    ],
)
def test_a_heading_that_other_cells_put_in_doubt_is_refused(saved, rows, message):
    with pytest.raises(ValueError, match=message):
        read_site(saved(xlsx(rows)))


def test_a_heading_with_its_own_unit_is_in_no_doubt(saved):
    assert Scenario.load(saved(xlsx([["Flown at 15 (ft)"], ["x (m)"], [0], [9]]))).nodes == (0, 9)


def test_dates_and_booleans_in_other_columns_do_no_harm(saved):
    rows = [["x (m)", "installed", "active"], [0, datetime.date(2026, 5, 1), True], [9, datetime.time(8), False]]
    assert Scenario.load(saved(xlsx(rows))).nodes == (0, 9)


@pytest.mark.parametrize(
    ("stored", "is_calculated", "nodes"),
    [
        ("><f>A2</f><v>5</v>", True, (1, 5)),
        ("><f>A2</f><v>0</v>", True, (1, 0)),
        (' t="str"><f>A2</f><v></v>', True, (1,)),
        ("><f>A2</f><v>0</v>", False, None),
    ],
)
def test_a_formula_counts_with_its_stored_value_unless_that_is_a_placeholder(saved, stored, is_calculated, nodes):
    def edit(name, xml):
        xml = xml.replace(' fullCalcOnLoad="1"', "") if is_calculated else xml
        return re.sub(r'(?<=<c r="A3").*?(?=</c>)', stored, xml)

    path = saved(xlsx([["x (m)"], [1], ["=A2"]], edit))
    if nodes:
        assert Scenario.load(path).nodes == nodes
    else:
        with pytest.raises(ValueError, match="cell A3 has a formula"):
            Scenario.load(path)


def test_an_ods_file_is_read_as_it_is_shown(saved):
    twice = ('table:number-columns-repeated="2" office:value-type="float" office:value="10"', "10")
    rows = [number(0.125, "0,1"), number(0.8, "80 %", "percentage"), twice], [number(9, "9 m"), number(62, "62"), twice]
    site = Scenario.load(saved(ods(BATTERY, *rows)), batteries=True)
    assert site.nodes == (0.125, 9) and site.batteries["charge"] == pytest.approx([8, 6.2])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (('office:value-type="boolean" office:boolean-value="true"', "TRUE"), "cell A3: TRUE"),
        (('office:value-type="time" office:time-value="PT46H06M"', "46°06'"), "cell A3: a date or a time"),
        (('table:formula="of:=[.A2]"', ""), "cell A3 has a formula"),
        (number(1500, "1.5"), "cell A3: a number shown"),
    ],
)
def test_so_is_one_refused(saved, cell, message):
    with pytest.raises(ValueError, match=message):
        read_site(saved(ods(["x (m)"], [number(0, "0")], [cell], [number(9, "9")])))


@pytest.mark.parametrize("part", ["xl/workbook.xml", "xl/worksheets/sheet1.xml", "xl/styles.xml"])
def test_a_damaged_workbook_is_refused(saved, part):
    with pytest.raises(ValueError, match="not valid xlsx"):
        read_site(saved(xlsx([["x (m)"], [0]], lambda name, xml: xml[:-30] if name == part else xml)))
