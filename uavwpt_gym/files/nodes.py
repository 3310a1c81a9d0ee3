"""A table of nodes: from its cells to a checked listing."""

import re

from uavwpt_gym.files.angles import check_no_parts, degrees, read_angles, split_angle
from uavwpt_gym.files.attributes import Attributes, Cells, numeric_roles, without_unit
from uavwpt_gym.files.columns import Columns, choose_columns
from uavwpt_gym.files.grid import Grid, Row, Vocabulary, read_grid
from uavwpt_gym.files.headings import DEGREES, METRES, NODE_COLUMNS, Heading, read_unit
from uavwpt_gym.files.listing import Listing
from uavwpt_gym.files.numerals import is_number, read_number
from uavwpt_gym.support.checks import MAGNITUDE, check_count

_SUMMARIES = ("total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "average", "mean")
_NO_NODE = "correct it, or delete the row if it is no node"
_WKT = re.compile(r"(?i)point ?z? ?\( ?(\S+) (\S+?)(?: \S+?)? ?\)")


def _is_position(cell: str, heading: Heading) -> bool:
    if heading.role == "wkt":
        return bool(re.match(r"(?i)[a-z ]+\(", cell))
    return is_number(without_unit(cell, heading)) or (heading.role in DEGREES and split_angle(cell) is not None)


NODES = Vocabulary("nodes", NODE_COLUMNS, ("x", "chainage", "easting", "wkt", *DEGREES), _is_position)


def read_nodes(
    text: str, columns: str | None, decimal: str | None, depot: str | None, batteries: bool, prefer_grid: bool
) -> Listing:
    """`prefer_grid` takes x and y, not latitude and longitude, from a table that has both."""
    grid = read_grid(text, NODES, columns, decimal)
    try:
        chosen = choose_columns(grid.headings, prefer_grid)
    except ValueError as error:
        raise ValueError(f"row {grid.top}: {error}") from None
    check_count(len(grid.rows))
    grid.check_rows(may_be_short=_attributes(grid, set()).pads(depot))
    _check_no_summary(grid)

    numeric = [i for i, heading in enumerate(grid.headings) if heading.role in numeric_roles(batteries)]
    read_places = _in_degrees if chosen.kind == "degrees" else _in_lengths
    listing = read_places(grid, chosen, numeric, decimal)
    listing.crs = _stated_system(grid, chosen)
    if chosen.kind != "degrees":
        _check_no_unit_is_skipped(grid, listing, text)
    if chosen.kind == "line":
        listing.assumptions += _possible_coordinates(listing, batteries)
    if grid.skipped:
        listing.notes.append(f"rows skipped as titles or comments: {', '.join(map(str, grid.skipped))}")
    return listing


def _others(grid: Grid, used: set[int | None]) -> list[int]:
    return [i for i, heading in enumerate(grid.headings) if i not in used and heading.text != "-"]


def _attributes(grid: Grid, used: set[int | None], mark: str = ".") -> Attributes:
    columns = [Cells(grid.headings[i], grid.column(i)) for i in _others(grid, used)]
    return Attributes([f"row {row.number}" for row in grid.rows], columns, mark)


def _check_no_summary(grid: Grid) -> None:
    naming = [0, *grid.columns("name"), *grid.columns("label")]
    for row in grid.rows:
        if any(row.cell(i).casefold().rstrip(":") in _SUMMARIES for i in naming):
            raise ValueError(f"row {row.number} looks like a summary of the others, not a node; delete or rename it")


def _in_degrees(grid: Grid, chosen: Columns, numeric: list[int], decimal: str | None) -> Listing:
    """`numeric` has the other columns that show the decimal mark."""
    angles = {}
    used = {chosen.x, chosen.y, chosen.system}
    for role, column in (("latitude", chosen.y or 0), ("longitude", chosen.x)):
        angles[role], further = read_angles(grid, role, column, chosen.others)
        used.update(further)
    check_no_parts(grid, _others(grid, used), angles)
    numbered = {role: list(zip(grid.rows, angles[role], strict=True)) for role in angles}
    parts = [(row.number, part) for each in numbered.values() for row, angle in each for part in angle.parts]
    mark = decimal or grid.decimal_mark(numeric, small=parts)
    y, x = ([degrees(angle, role, mark, row.number) for row, angle in numbered[role]] for role in DEGREES)
    return Listing("degrees", x, y, _attributes(grid, used, mark))


def _in_lengths(grid: Grid, chosen: Columns, numeric: list[int], decimal: str | None) -> Listing:
    first = grid.headings[chosen.x]
    second = grid.headings[chosen.y or 0]
    mark = decimal or grid.decimal_mark([*numeric, chosen.x, chosen.x if chosen.y is None else chosen.y])
    used = {chosen.x, chosen.y, chosen.system}
    if chosen.kind == "line":
        x = _numbers(grid, chosen.x, "x", mark, "m")
        y = (
            _numbers(grid, chosen.y, "offset", mark, "m")
            if chosen.y is not None and any(grid.column(chosen.y))
            else None
        )
        return Listing("line", x, y, _attributes(grid, used, mark), first.unit)
    axes = ("x", "y") if first.role == "wkt" else (str(first.role), str(second.role))
    unit = first.unit or second.unit or ("m" if grid.rows[0].cell(chosen.x).endswith("m") else "")
    if first.role == "wkt":
        x, y = map(list, zip(*(_wkt_point(row, chosen.x) for row in grid.rows), strict=True))
    elif unit not in ("", "m") and not (first.unit and second.unit):
        raise ValueError(f"only one of {first.text!r} and {second.text!r} has a unit; give it for both")
    else:
        x = _numbers(grid, chosen.x, axes[0], mark, unit or "m")
        y = _numbers(grid, chosen.y or 0, axes[1], mark, unit or "m")
    zone = _utm_zone(grid, chosen, max(x + y))
    attributes = _attributes(grid, used | {chosen.others["zone"]} if zone else used, mark)
    return Listing("grid", x, y, attributes, unit, zone=zone, ambiguous_axes=first.role == "x", axes=axes)


def _numbers(grid: Grid, column: int, what: str, mark: str, unit: str) -> list[float]:
    """A column of lengths, in that unit."""
    heading = grid.headings[column]
    values = []
    for row in grid.rows:
        cell = row.filled(column, what)
        value = read_number(without_unit(cell, heading), mark)
        if value is None or abs(value) > MAGNITUDE:
            own = read_unit(cell[:200].lstrip("+-0123456789., "), METRES)
            advice = f"put the unit into the heading, as in {what} ({own})" if own in METRES else _NO_NODE
            raise ValueError(f"row {row.number}: {what} must be a finite number, got {cell[:40]!r}; {advice}")
        values.append(value * (METRES[heading.unit or "m"] / METRES[unit]))
    return values


def _utm_zone(grid: Grid, chosen: Columns, largest: float) -> str | None:
    """A column named zone may also be a part of a farm. It is UTM's if it and the coordinates look like that."""
    if "zone" not in chosen.others or largest < 1e5:
        return None
    cells = sorted(set(grid.column(chosen.others["zone"])))
    matches = (re.fullmatch(r"(?:UTM ?)?0?([1-9]\d?) ?([A-Z]?|NORTH|SOUTH)", cell.upper()) for cell in cells)
    zones = [found for found in matches if found and int(found[1]) <= 60]
    if len({zone[1] for zone in zones}) > 1:
        raise ValueError(f"the nodes are in several zones, such as {cells[0]} and {cells[-1]}; convert them to one")
    hemispheres = {_hemisphere(zone[2]) for zone in zones}
    return zones[0][1] + (hemispheres.pop() if len(hemispheres) == 1 else "") if zones else None


def _hemisphere(letter: str) -> str:
    """S may stand for south, or for UTM's band S, which is in the north. So it tells nothing."""
    if letter in ("", "S"):
        return ""
    return "S" if letter == "SOUTH" or letter < "N" else "N"


def _stated_system(grid: Grid, chosen: Columns) -> str | None:
    values = [] if chosen.system is None else sorted(set(grid.column(chosen.system)) - {""})
    if len(values) > 1:
        raise ValueError(
            f"the nodes are in several coordinate systems, such as {values[0]} and {values[1]}; convert them to one"
        )
    return values[0] if values else None


def _wkt_point(row: Row, column: int) -> tuple[float, float]:
    found = _WKT.fullmatch(" ".join(row.cell(column).split()))
    x, y = (read_number(part, ".") for part in found.groups()) if found else (None, None)
    if x is None or y is None:
        raise ValueError(f"row {row.number}: the geometry must be a POINT (x y), got {row.cell(column)[:40]!r}")
    return x, y


def _check_no_unit_is_skipped(grid: Grid, listing: Listing, text: str) -> None:
    """Such as that of a merged cell above x and y, or of a column of units."""
    lines = text.split("\n")
    for number in [] if listing.unit else grid.skipped:
        for word in re.findall(r"(?i)(?:[(\[]|\bin |\bunits?\W+)([a-z]+)(?![\w/])", lines[number - 1][:500]):
            if METRES.get(read_unit(word, METRES), 1.0) != 1.0:
                raise ValueError(
                    f"row {number} names the unit {word}; put it into the headings or --columns, as in x (ft)"
                )
    for heading, cells in listing.attributes.columns:
        units = {read_unit(cell, METRES) for cell in cells} if re.fullmatch(r"(?i)units?", heading.text) else set()
        if units <= METRES.keys() and units - {listing.unit or "m"}:
            raise ValueError(f"column {heading.text!r} gives a unit of length; put it into the headings, as in x (ft)")


def _possible_coordinates(line: Listing, batteries: bool) -> list[str]:
    read = ("name", "label", *numeric_roles(batteries))
    return [
        f"column {heading.text!r} is not used; if it is a coordinate, name the columns with --columns"
        for heading, cells in line.attributes.columns
        if heading.role in ("y", "northing", *DEGREES) or (line.y is None and heading.role not in read)
        if all(map(is_number, cells))
    ]
