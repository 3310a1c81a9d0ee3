"""Which of a table's columns give the nodes' positions."""

from typing import Literal, NamedTuple

from uavwpt_gym.files.headings import BATTERY_COLUMNS, DEGREES, METRES, Heading, check_near_misses, squeezed

_LINE_WORDS = ("chainage", "offset", "weight")
_MAP_WORDS = ("latitude", "longitude", "easting", "northing")
_EITHER = "give either x and offset, or latitude and longitude; rename the columns to leave out"
_NO_PLACES = ("name", "label", "weight", "height", *BATTERY_COLUMNS)
_Pair = tuple[str, str]


class Columns(NamedTuple):
    kind: Literal["line", "degrees", "grid"]  # as in `Listing`
    x: int
    y: int | None
    others: dict[str, int]  # by role, such as the further parts of angles

    @property
    def system(self) -> int | None:
        """The column crs. Beside latitude and longitude, a column datum says the same."""
        datum = self.others.get("datum") if self.kind == "degrees" else None
        return None if self.kind == "line" else self.others.get("crs", datum)


def choose_columns(headings: list[Heading], prefer_grid: bool = False) -> Columns:
    """Refuses a header that could be read in two ways, or whose slip would leave a coordinate unread."""
    check_near_misses(headings, _LINE_WORDS if _has_pair(headings) else _LINE_WORDS + _MAP_WORDS)
    at = _by_role(headings)
    exact = {role for role, i in at.items() if headings[i].exact}
    grid = _grid_roles(set(at), exact)
    chosen = _on_a_line(headings, at, exact, grid) or _on_a_map(headings, at, grid, prefer_grid)
    if chosen.kind != "line" and "offset" in at:
        raise ValueError(_EITHER)
    for i, angles in ((chosen.x, ("°", "°w")), (chosen.y, ("°", "°s"))):
        units = angles if chosen.kind == "degrees" else METRES
        if i is not None and headings[i].unit and headings[i].unit not in units:
            raise ValueError(
                f"column {headings[i].text!r} has the unit {headings[i].unit!r}; use {', '.join(units)}, in the "
                "heading or as in --columns 'x (m),y (m)'"
            )
    return chosen


def _grid_roles(roles: set[str], exact: set[str]) -> _Pair | None:
    """The roles that give east and north, if two do."""
    has_compass = {"easting", "northing"} <= roles
    if {"x", "y"} <= roles and ("x" in exact or not has_compass):
        return "x", "y"
    return ("easting", "northing") if has_compass else None


def _on_a_line(headings: list[Heading], at: dict[str, int], exact: set[str], grid: _Pair | None) -> Columns | None:
    """None unless a column gives the distance along a flight line."""
    x_is_east = grid is not None and grid[0] == "x" and "offset" not in at
    if "chainage" not in at and ("x" not in exact or x_is_east):
        return None
    if {"x", "chainage"} <= exact and "y" not in at:
        raise ValueError("two columns give the x; rename one")
    if set(DEGREES) <= exact:
        raise ValueError(_EITHER)
    has_second = "offset" in at or grid is not None or set(DEGREES) <= at.keys()
    if not has_second and (lone := exact & {"y", "easting", "northing", *DEGREES}):
        text = headings[at[lone.pop()]].text
        raise ValueError(f"column {text!r} may be a second coordinate; name it y, or rename it")
    return Columns("line", at["chainage" if "chainage" in at else "x"], at.get("offset"), at)


def _on_a_map(headings: list[Heading], at: dict[str, int], grid: _Pair | None, prefer_grid: bool) -> Columns:
    if set(DEGREES) <= at.keys() and not (grid and prefer_grid):
        return Columns("degrees", at["longitude"], at["latitude"], at)
    if grid:
        east, north = (at[role] for role in grid)
        return Columns("degrees" if headings[east].unit.startswith("°") else "grid", east, north, at)
    if "wkt" in at:
        return Columns("grid", at["wkt"], at["wkt"], at)
    found = ", ".join(repr(heading.text[:30]) for heading in headings[:8])
    raise ValueError(
        "a table needs a column x, or x and y, easting and northing, or latitude and longitude, but the header "
        f"has {found}; name the columns with --columns"
    )


def _has_pair(headings: list[Heading]) -> bool:
    roles = {heading.role for heading in headings}
    return any(set(pair) <= roles for pair in (("x", "y"), ("easting", "northing"), DEGREES, ("x", "offset")))


def _by_role(headings: list[Heading]) -> dict[str, int]:
    """Each role's column. An exact heading goes before a loose one."""
    found: dict[str, list[int]] = {}
    angle, before = None, None
    ranges = any(squeezed(heading.text).endswith("max") for heading in headings)  # then "min" is a minimum
    for i, (role, *_) in enumerate(headings):
        if role in ("minutes", "seconds"):
            role = f"{angle} {role}" if before in (angle, f"{angle} minutes") else None
        angle = role if role in DEGREES else angle
        before = role
        if role and role not in _NO_PLACES and not (ranges and role.endswith(" minutes")):
            found.setdefault(role, []).append(i)
    at = {}
    for role, columns in found.items():
        best = [i for i in columns if headings[i].exact] or columns
        if len(best) > 1 and role not in ("zone", "crs", "datum"):
            if headings[best[0]].exact or not _has_pair([h for h in headings if h.exact]):
                names = " and ".join(repr(headings[i].text) for i in best[:2])
                raise ValueError(f"two columns give the {role}: {names}; rename one, or choose with --columns")
        else:
            at[role] = best[0]
    return at
