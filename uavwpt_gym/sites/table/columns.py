"""Which of a table's columns give the nodes' positions."""

from typing import Literal, NamedTuple

from uavwpt_gym.tables.headings import DEGREES, METRES, Heading, check_near_misses, plain

_SPELLED = ("chainage", "offset", "weight", "latitude", "longitude", "easting", "northing")


class Columns(NamedTuple):
    kind: Literal["line", "degrees", "grid"]  # as in `Listing`
    x: int
    y: int | None
    others: dict[str, int]  # by role: the weight, the name, and the further parts of angles


def choose_columns(headings: list[Heading], prefer_grid: bool = False) -> Columns:
    """Refuses a header that could be read in two ways, or whose slip would leave a coordinate unread."""
    check_near_misses(headings, _SPELLED[: 3 if _has_pair(headings) else None])
    at = _by_role(headings)
    exact = {role for role, i in at.items() if headings[i].exact}
    east, north = ("easting", "northing") if {"easting", "northing"} <= at.keys() else ("x", "y")
    if {"x", "y"} <= at.keys() and not (east != "x" and "x" not in exact):
        east, north = "x", "y"
    elif east == "x" and "x" in at and "northing" in exact:
        north = "northing"
    elif east == "x" and "y" in at and "easting" in at:
        east = "easting"
    has_grid = east in at and north in at
    has_degrees = all(role in at for role in DEGREES)
    along = "chainage" if "chainage" in at else "x" if "x" in exact else None
    if along == "x" and east == "x" and has_grid and "offset" not in at:
        along = None
    if {"x", "chainage"} <= exact and "y" not in at:
        raise ValueError("two columns give the x; rename one")
    kind: Literal["line", "degrees", "grid"]
    if along and has_degrees and set(DEGREES) <= exact:
        raise ValueError("give either x and offset, or latitude and longitude; rename the columns to leave out")
    if along:
        kind = "line"
        x = at[along]
        y = at.get("offset")
        if y is None and not has_grid and not has_degrees and (lone := exact & {"y", "easting", *DEGREES}):
            raise ValueError(
                f"column {headings[at[lone.pop()]].text!r} may be a second coordinate; name it y, or rename it"
            )
    elif has_degrees and not (has_grid and prefer_grid):
        kind = "degrees"
        x = at["longitude"]
        y = at["latitude"]
    elif has_grid:
        kind = "degrees" if headings[at[east]].unit.startswith("°") else "grid"
        x = at[east]
        y = at[north]
    elif "wkt" in at:
        kind = "grid"
        x = at["wkt"]
        y = at["wkt"]
    else:
        found = ", ".join(repr(heading.text[:30]) for heading in headings[:8])
        raise ValueError(
            "a table needs a column x, or x and y, easting and northing, or latitude and longitude, but the header "
            f"has {found}; name the columns with --columns"
        )
    if kind != "line" and "offset" in at:
        raise ValueError("give either x and offset, or latitude and longitude; rename the columns to leave out")
    for i, allowed in ((x, ("°", "°w")), (y, ("°", "°s"))):
        units = allowed if kind == "degrees" else METRES
        if i is not None and headings[i].unit and headings[i].unit not in units:
            raise ValueError(f"column {headings[i].text!r} has the unit {headings[i].unit!r}; use {', '.join(units)}")
    return Columns(kind, x, y, at)


def _has_pair(headings: list[Heading]) -> bool:
    roles = {heading.role for heading in headings}
    return any(set(pair) <= roles for pair in (("x", "y"), ("easting", "northing"), DEGREES, ("x", "offset")))


def _by_role(headings: list[Heading]) -> dict[str, int]:
    """Each role's column. An exact heading goes before a loose one."""
    found: dict[str, list[int]] = {}
    angle, before = None, None
    ranges = any(plain(heading.text).endswith("max") for heading in headings)  # then "min" is a minimum
    for i, (role, *_) in enumerate(headings):
        if role in ("minutes", "seconds"):
            role = f"{angle} {role}" if before in (angle, f"{angle} minutes") else None
        angle = role if role in DEGREES else angle
        before = role
        if role and not (ranges and role.endswith(" minutes")):
            found.setdefault(role, []).append(i)
    at = {}
    for role, columns in found.items():
        best = [i for i in columns if headings[i].exact] or columns
        if len(best) > 1 and role not in ("label", "zone", "crs", "datum", "height"):
            if headings[best[0]].exact or not _has_pair([h for h in headings if h.exact]):
                names = " and ".join(repr(headings[i].text) for i in best[:2])
                raise ValueError(f"two columns give the {role}: {names}; rename one, or choose with --columns")
        else:
            at[role] = best[0]
    return at
