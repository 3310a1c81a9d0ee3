"""A table of nodes: from its cells to a checked listing."""

import re
from collections.abc import Iterator
from itertools import chain
from math import nan

from uavwpt_gym.files.batteries import Cells, choose_battery_columns, number_in, read_batteries
from uavwpt_gym.files.columns import Columns, choose_columns
from uavwpt_gym.files.grid import Grid, Row, Vocabulary, read_grid, short_first_row
from uavwpt_gym.files.headings import DEGREES, METRES, NODE_COLUMNS, Heading, read_unit
from uavwpt_gym.files.listing import Listing, Wanted, without_pads
from uavwpt_gym.files.numerals import Angle, decimal_mark, degrees, is_number, read_number, side_of, split_angle
from uavwpt_gym.support.checks import MAGNITUDE, check_count

_Angles = dict[str, list[tuple[Row, Angle]]]  # each row's latitude, and each row's longitude

_SUMMARIES = ("total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "average", "mean")
_WKT = re.compile(r"(?i)point ?z? ?\( ?(\S+) (\S+?)(?: \S+?)? ?\)")


def _is_position(cell: str, heading: Heading) -> bool:
    if heading.role == "wkt":
        return bool(re.match(r"(?i)[a-z ]+\(", cell))
    return is_number(_bare(cell, heading)) or (heading.role in DEGREES and split_angle(cell) is not None)


NODES = Vocabulary("nodes", NODE_COLUMNS, ("x", "chainage", "easting", "wkt", *DEGREES), _is_position)


def read_nodes(text: str, columns: str | None, decimal: str | None, prefer_grid: bool, wanted: Wanted) -> Listing:
    """`prefer_grid` takes x and y, not latitude and longitude, from a table that has both."""
    grid = read_grid(text, NODES, columns, decimal)
    try:
        chosen = choose_columns(grid.headings, prefer_grid)
        of_batteries = choose_battery_columns(grid.headings) if wanted.batteries else {}
    except ValueError as error:
        raise ValueError(f"row {grid.top}: {error}") from None
    check_count(len(grid.rows))

    at = chosen.others
    naming = at.get("name", at.get("label"))
    names = None if naming is None else tuple(row.cell(naming) or f"row {row.number}" for row in grid.rows)
    pads = wanted.pads_among(names, len(grid.rows))
    grid = _with_whole_rows(grid, pads)
    grid.check_rows()
    _check_no_summary(grid, naming)
    nodes = grid._replace(rows=without_pads(grid.rows, pads))

    weight = _if_filled(grid, at.get("weight"))
    wanted.check_no_weights(weight is not None)
    if chosen.kind == "line":
        chosen = chosen._replace(y=_if_filled(grid, chosen.y))
    used = {chosen.x, chosen.y, weight, naming, at.get("height"), *of_batteries.values()}
    angles = _angles(grid, chosen, used) if chosen.kind == "degrees" else {}
    in_lengths = not angles and grid.headings[chosen.x].role != "wkt"
    numeric = [weight, chosen.x, chosen.y] if in_lengths else [weight]
    mark = decimal or decimal_mark(sorted(_numerals(grid, nodes, angles, numeric, of_batteries)), grid.delimiter)

    listing = _in_degrees(angles, mark) if angles else _in_lengths(grid, chosen, mark)
    listing.weights = None if weight is None else _numbers(nodes, weight, "weight", mark)
    listing.names = names
    listing.pads = pads
    listing.heights = _heights(grid, at["height"], mark) if "height" in at else None
    listing.crs = _stated_system(grid, chosen, used)
    if of_batteries:
        _add_batteries(listing, nodes, of_batteries, mark)
    if listing.zone:
        used.add(at["zone"])
    if in_lengths and not listing.unit:
        _check_no_unit_is_skipped(grid, text)
    _account_for_the_rest(grid, listing, used)
    return listing


def _if_filled(grid: Grid, column: int | None) -> int | None:
    return column if column is not None and any(grid.column(column)) else None


def _check_no_summary(grid: Grid, naming: int | None) -> None:
    for row in grid.rows:
        if any(row.cell(i).casefold().rstrip(":") in _SUMMARIES for i in (0, naming or 0)):
            raise ValueError(f"row {row.number} looks like a summary of the others, not a node; delete or rename it")


def _numerals(
    grid: Grid, nodes: Grid, angles: _Angles, numeric: list[int | None], of_batteries: dict[str, int]
) -> Iterator[tuple[int, str, bool]]:
    """What `decimal_mark` goes by."""
    for row, angle in chain(*angles.values()):
        yield from ((row.number, part, True) for part in angle.parts)
    for i in (i for i in numeric if i is not None):
        yield from ((row.number, _bare(row.cell(i), grid.headings[i]), False) for row in grid.rows)
    for i in of_batteries.values():
        yield from ((row.number, number_in(row.cell(i)), False) for row in nodes.rows)


def _with_whole_rows(grid: Grid, pads: list[int]) -> Grid:
    """A pad's row may end after its place."""
    rows = list(grid.rows)
    for pad in pads:
        number, cells = rows[pad]
        rows[pad] = Row(number, cells + [""] * (len(grid.headings) - len(cells)))
    return grid._replace(rows=rows)


def _add_batteries(listing: Listing, nodes: Grid, at: dict[str, int], mark: str) -> None:
    columns = {role: Cells(nodes.headings[i], nodes.column(i)) for role, i in at.items()}
    listing.batteries, assumed = read_batteries(columns, [f"row {row.number}" for row in nodes.rows], mark)
    listing.assumptions += assumed
    listing.note_batteries(columns[role].heading.text for role in listing.batteries)


def _bare(cell: str, heading: Heading) -> str:
    return cell.removesuffix(heading.unit or "m").strip() if heading.role != "weight" else cell


def _filled(row: Row, column: int, what: str) -> str:
    if not row.cell(column):
        raise ValueError(f"row {row.number}: {what} is empty; fill it in, or delete the row")
    return row.cell(column)


def _numbers(grid: Grid, column: int, what: str, mark: str) -> list[float]:
    values = []
    for row in grid.rows:
        cell = _filled(row, column, what)
        value = read_number(_bare(cell, grid.headings[column]), mark)
        if value is None or abs(value) > MAGNITUDE:
            unit = read_unit(cell[:200].lstrip("+-0123456789., "), METRES)
            advice = f"; put the unit into the heading, as in {what} ({unit})" if unit in METRES else ""
            raise ValueError(f"row {row.number}: {what} must be a finite number, got {cell[:40]!r}{advice}")
        if what == "weight" and value < 1 / MAGNITUDE:
            raise ValueError(f"row {row.number}: weight must be positive, got {cell!r}")
        values.append(value)
    return values


def _in_lengths(grid: Grid, chosen: Columns, mark: str) -> Listing:
    first = grid.headings[chosen.x]
    second = grid.headings[chosen.y or 0]
    if chosen.kind == "line":
        x = [value * METRES[first.unit or "m"] for value in _numbers(grid, chosen.x, "x", mark)]
        if chosen.y is None:
            return Listing("line", x, None, unit=first.unit)
        y = [value * METRES[second.unit or "m"] for value in _numbers(grid, chosen.y, "offset", mark)]
        return Listing("line", x, y, unit=first.unit)
    if first.role == "wkt":
        places = [_wkt_point(row, chosen.x) for row in grid.rows]
        listing = Listing("grid", [x for x, _ in places], [y for _, y in places])
    else:
        axes = str(first.role), str(second.role)
        if (first.unit or "m") != (second.unit or "m") and not (first.unit and second.unit):
            raise ValueError(f"only one of {first.text!r} and {second.text!r} has a unit; give it for both")
        unit = first.unit or second.unit or ("m" if grid.rows[0].cell(chosen.x).endswith("m") else "")
        ratio = METRES[second.unit or "m"] / METRES[first.unit or "m"]
        north = [ratio * value for value in _numbers(grid, chosen.y or 0, axes[1], mark)]
        listing = Listing("grid", _numbers(grid, chosen.x, axes[0], mark), north, unit=unit, axes=axes)
    listing.ambiguous_axes = first.role == "x"
    listing.zone = _utm_zone(grid, chosen, listing)
    return listing


def _utm_zone(grid: Grid, chosen: Columns, listing: Listing) -> str | None:
    """A column named zone may also be a part of a farm. It is UTM's if it and the coordinates look like that."""
    if "zone" not in chosen.others or max(*listing.x, *(listing.y or [])) < 1e5:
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


def _stated_system(grid: Grid, chosen: Columns, used: set[int | None]) -> str | None:
    """From a column crs. Beside latitude and longitude, a column datum says the same."""
    column = chosen.others.get("crs", chosen.others.get("datum") if chosen.kind == "degrees" else None)
    if column is None or chosen.kind == "line":
        return None
    values = sorted(set(grid.column(column)) - {""})
    if len(values) > 1:
        raise ValueError(
            f"the nodes are in several coordinate systems, such as {values[0]} and {values[1]}; convert them to one"
        )
    used.add(column)
    return values[0] if values else None


def _heights(grid: Grid, column: int, mark: str) -> list[float]:
    heading = grid.headings[column]
    values = (read_number(_bare(cell, heading), mark) for cell in grid.column(column))
    return [nan if value is None else value * METRES.get(heading.unit, 1.0) for value in values]


def _wkt_point(row: Row, column: int) -> tuple[float, float]:
    found = _WKT.fullmatch(" ".join(row.cell(column).split()))
    x, y = (read_number(part, ".") for part in found.groups()) if found else (None, None)
    if x is None or y is None:
        raise ValueError(f"row {row.number}: the geometry must be a POINT (x y), got {row.cell(column)[:40]!r}")
    return x, y


def _angles(grid: Grid, chosen: Columns, used: set[int | None]) -> _Angles:
    """Each row's two angles, put together from their cells."""
    found: _Angles = {}
    for role, column in (("latitude", chosen.y or 0), ("longitude", chosen.x)):
        minutes, seconds, side = (chosen.others.get(f"{role} {part}") for part in ("minutes", "seconds", "side"))
        if seconds is not None and minutes is None:
            raise ValueError(f"column {grid.headings[seconds].text!r} seems to give seconds, but none gives minutes")
        if side is None and column + 1 < len(grid.headings) and _gives_sides(grid, column + 1, role):
            side = column + 1 if re.search(r"(?i)^$|hemi|^dir", grid.headings[column + 1].text) else None
        used |= {minutes, seconds, side}
        found[role] = []
        for row in grid.rows:
            angle = split_angle(cell := _filled(row, column, role))
            more = [_filled(row, i, f"a part of the {role}") for i in (minutes, seconds) if i is not None]
            sides = {
                text[0].casefold() for text in (angle.side if angle else "", grid.headings[column].unit[1:]) if text
            }
            sides |= set() if side is None else {_filled(row, side, "the hemisphere")[0].casefold()}
            if angle is None or len(sides) > 1 or (more and len(angle.parts) > 1):
                raise ValueError(
                    f"row {row.number}: {role} must be degrees, such as 46.167 or 46°10'01.5\"N, got {cell[:40]!r}"
                )
            parts = angle.parts + [part.rstrip("'′\"″ ") for part in more]
            found[role].append((row, Angle(parts, angle.negative, "".join(sides))))
    for i, heading in enumerate(grid.headings):
        if i not in used:
            _check_not_a_part(grid, i, heading, found)
    return found


def _gives_sides(grid: Grid, column: int, role: str) -> bool:
    return all(side_of(cell, role) for cell in grid.column(column))


def _check_not_a_part(grid: Grid, column: int, heading: Heading, angles: _Angles) -> None:
    """Refuse a column that is not read, but may be a part of the angles."""
    name = repr(heading.text) if heading.text else column + 1
    cells = grid.column(column)
    whole = all(len(angle.parts) == 1 and angle.parts[0].isdigit() for both in angles.values() for _, angle in both)
    if whole and heading.role != "label" and all(map(is_number, cells)):
        raise ValueError(
            f"the degrees are whole, so column {name} may hold minutes or seconds; name them lat_min, lat_sec, "
            "lon_min and lon_sec, or leave the column out with - in --columns"
        )
    for role, both in angles.items():
        if heading.text != "-" and _may_give_sides(grid, column, role, [angle for _, angle in both]):
            raise ValueError(
                f"column {name} may give the hemisphere of the {role}; if so, name it N/S or E/W, "
                "and if not, leave it out with - in --columns"
            )


def _may_give_sides(grid: Grid, column: int, role: str, angles: list[Angle]) -> bool:
    """Whether the column would turn unsigned angles negative, if it were their hemisphere."""
    cells = [cell.casefold() for cell in grid.column(column)]
    if "hemi" in grid.headings[column].text.lower() and all(re.fullmatch("[ns][ /,]?[ew]", cell) for cell in cells):
        cells = [cell[0] if role == "latitude" else cell[-1] for cell in cells]
    sides = {side_of(cell, role) for cell in cells}
    if 0 in sides or -1 not in sides or any(angle.negative or angle.side for angle in angles):
        return False
    # A site can lie in both hemispheres only where they meet.
    whole_degrees = {re.split("[.,]", angle.parts[0])[0].lstrip("0") for angle in angles}
    return len(sides) == 1 or bool(whole_degrees & {"", "1", "178", "179", "180"})


def _in_degrees(angles: _Angles, mark: str) -> Listing:
    values: dict[str, list[float]] = {role: [] for role in angles}
    for role, both in angles.items():
        for row, angle in both:
            try:
                values[role].append(degrees(angle, role, mark))
            except ValueError as error:
                given = " ".join(["-" * angle.negative + angle.parts[0], *angle.parts[1:], angle.side.upper()]).strip()
                raise ValueError(f"row {row.number}: {role} must {error}, got {given[:40]!r}") from None
    return Listing("degrees", values["longitude"], values["latitude"])


def _check_no_unit_is_skipped(grid: Grid, text: str) -> None:
    """Such as that of a merged cell above x and y."""
    lines = text.split("\n")
    for number in grid.skipped:
        for word in re.findall(r"(?i)(?:[(\[]|\bin |\bunits?\W+)([a-z]+)(?![\w/])", lines[number - 1][:500]):
            if METRES.get(read_unit(word, METRES), 1.0) != 1.0:
                raise ValueError(
                    f"row {number} names the unit {word}; put it into the headings or --columns, as in x (ft)"
                )


def _account_for_the_rest(grid: Grid, listing: Listing, used: set[int | None]) -> None:
    """Say what was not read, and loudly if it may be a coordinate."""
    rest = {i: heading for i, heading in enumerate(grid.headings) if i not in used and heading.text != "-"}
    for i, heading in rest.items():
        units = {read_unit(cell, METRES) for cell in grid.column(i)}
        if (
            re.fullmatch(r"(?i)units?", heading.text)
            and listing.kind != "degrees"
            and units <= METRES.keys()
            and units != {listing.unit or "m"}
        ):
            raise ValueError(f"column {heading.text!r} gives a unit of length; put it into the headings, as in x (ft)")
        numeric = all(map(is_number, grid.column(i)))
        if numeric and listing.kind == "line" and (listing.y is None or heading.role in ("y", "northing", *DEGREES)):
            listing.assumptions.append(
                f"column {heading.text or i + 1!r} is not used; if it is a coordinate, name the columns with --columns"
            )
    if grid.top == grid.rows[0].number and (doubt := short_first_row(grid.rows)):  # there is no header
        listing.assumptions.append(doubt)
    listing.note_unused([heading.text for heading in rest.values()])
    if grid.skipped:
        listing.notes.append(f"rows skipped as titles or comments: {', '.join(map(str, grid.skipped))}")
