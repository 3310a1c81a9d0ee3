"""A table of nodes: from its cells to checked columns in SI units."""

from typing import NamedTuple

from uavwpt_gym._checks import MAGNITUDE, MAX_NODES, one_of
from uavwpt_gym.files.grid import SPACES, Grid, Row, read_grid, without_mark
from uavwpt_gym.files.headings import DEGREES, METRES, Heading
from uavwpt_gym.files.numerals import decimal_mark, read_number

_RANGES = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0), "weight": (1 / MAGNITUDE, MAGNITUDE)}
_SUMMARIES = ("total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "average", "mean")
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}


class Table(NamedTuple):
    columns: dict[str, list[float]]  # by role: x, offset, weight, latitude, longitude
    names: tuple[str, ...] | None
    unit: str  # the one that x came in
    notes: list[str]  # what was left unread


def read_table(text: str, columns: str | None = None, decimal: str | None = None) -> Table:
    if decimal is not None:
        one_of("decimal mark", decimal, [".", ","])
    grid = read_grid(text, columns, decimal)
    if len(grid.rows) > MAX_NODES:
        raise ValueError(f"it has {len(grid.rows):,} nodes; the limit is {MAX_NODES:,}")
    _check_widths(grid)
    roles = [heading.role for heading in grid.headings]
    naming = next((roles.index(role) for role in ("name", "label") if role in roles), None)
    for row in grid.rows:
        if any(row.cell(i).casefold().rstrip(":") in _SUMMARIES for i in (0, naming or 0)):
            raise ValueError(f"row {row.number} looks like a summary of the others, not a node; delete or rename it")
    numeric = {
        i: heading
        for i, heading in enumerate(grid.headings)
        if heading.role in ("x", *DEGREES)
        or (heading.role in ("offset", "weight") and any(r.cell(i) for r in grid.rows))
    }
    cells = ((r.number, _bare(r.cell(i), h), h.role in DEGREES) for r in grid.rows for i, h in numeric.items())
    mark = decimal or decimal_mark(cells, grid.delimiter)
    values = [{str(h.role): _value(row, i, h, mark) for i, h in numeric.items()} for row in grid.rows]
    unread = [h.text for i, h in enumerate(grid.headings) if i not in numeric and i != naming and h.text.strip("-")]
    notes = [f"columns not used: {', '.join(unread)}"] if unread else []
    if grid.skipped:
        notes.append(f"rows skipped as titles or comments: {', '.join(map(str, grid.skipped))}")
    return Table(
        {role: [node[role] for node in values] for role in values[0]},
        None if naming is None else tuple(row.cell(naming) or f"row {row.number}" for row in grid.rows),
        next((heading.unit for heading in grid.headings if heading.role == "x"), "") or "m",
        notes,
    )


def _check_widths(grid: Grid) -> None:
    """A cell too many shifts the rest of its row, and between spaces so does a cell too few."""
    for row in grid.rows:
        if len(row.cells) > len(grid.headings) or (grid.delimiter == SPACES and len(row.cells) < len(grid.headings)):
            cause = {",": "; quote numbers that have a decimal comma", SPACES: "; quote names that have a space"}
            raise ValueError(
                f"row {row.number} has {len(row.cells)} cells, but there are {len(grid.headings)} columns"
                + cause.get(grid.delimiter, "")
            )


def _bare(cell: str, heading: Heading) -> str:
    if heading.role in DEGREES:
        return without_mark(cell)
    return cell.removesuffix(heading.unit or "m").strip() if heading.role != "weight" else cell


def _value(row: Row, column: int, heading: Heading, mark: str) -> float:
    cell, role = row.cell(column), str(heading.role)
    if not cell:
        raise ValueError(f"row {row.number}: {role} is empty; fill it in, or delete the row")
    value = read_number(_bare(cell, heading), mark)
    if value is not None and role in DEGREES and cell[-1].isalpha():
        side = _HEMISPHERES[role].find(cell[-1].upper())
        value = None if side < 0 or value < 0 else -value if side else value
    if value is None:
        kind = "decimal degrees" if role in DEGREES else "a finite number"
        raise ValueError(f"row {row.number}: {role} must be {kind}, got {cell[:40]!r}")
    low, high = _RANGES.get(role, (-MAGNITUDE, MAGNITUDE))
    if not low <= value <= high:
        need = "be positive" if role == "weight" and value < low else f"lie between {low:g} and {high:g}"
        raise ValueError(f"row {row.number}: {role} must {need}, got {cell!r}")
    return value * METRES.get(heading.unit, 1.0) if role in ("x", "offset") else value
