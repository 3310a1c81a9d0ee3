"""What the heading of a column of nodes means: its role and its unit."""

import difflib
import re
from collections.abc import Collection
from typing import NamedTuple

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "usft": 1200 / 3937, "yd": 0.9144, "mi": 1609.344}
DEGREES = ("latitude", "longitude")
POSITIONS = ("x", "chainage", "easting", "wkt", *DEGREES)  # a table of nodes has at least one of these
_AXES = {
    "x": ("x", "xcoord", "xcoordinate", "xpos", "posx", "coordx", "utmx", "xutm"),
    "y": ("y", "ycoord", "ycoordinate", "ypos", "posy", "coordy", "utmy", "yutm"),
    "easting": ("easting", "eastings", "east", "rechtswert", "ostwert", "utme", "e"),
    "northing": ("northing", "northings", "north", "hochwert", "nordwert", "utmn", "n"),
    "latitude": ("latitude", "lat", "latitud", "breite", "latdd", "latd", "latdeg"),
    "longitude": ("longitude", "lon", "long", "lng", "longitud", "londd", "longdd", "lond", "londeg"),
}
_WORDS = _AXES | {
    "chainage": ("position", "pos", "chainage", "nodes"),
    "offset": ("offset", "offsets", "lateral offset"),
    "weight": ("weight", "weights"),
    "name": ("name", "names", "node name", "sensor name"),
    "label": ("id", "label", "node", "sensor", "node id", "sensor id"),  # the name, where there is no other
    "wkt": ("wkt", "geometry", "geom", "the geom", "wkt geom"),
    "crs": ("crs", "epsg", "srid"),
    "datum": ("datum", "geodetic datum", "geodeticdatum"),
    "height": ("z", "height", "elevation", "elev", "ele", "altitude", "alt"),
    "zone": ("zone", "utm zone", "utmzone"),
    "latitude side": ("n/s", "ns", "n s", "n-s"),
    "longitude side": ("e/w", "ew", "e w", "e-w", "w/e"),
    "minutes": ("min", "mins", "minute", "minutes", "'", "′"),  # of the angle to its left
    "seconds": ("sec", "secs", "second", "seconds", '"', "″"),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}
_ROLES |= dict.fromkeys(("x position", "position x", "x pos"), "x")
_PARTS = {word: part for part in ("minutes", "seconds") for word in (*_WORDS[part], part[0])}
_PARTS |= dict.fromkeys(("hem", "hemi", "hemisphere", "dir", "direction", "ref", "ns", "ew", "sign", "h"), "side")
_UNITS = {
    **{unit: unit for unit in METRES},
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    **dict.fromkeys(("ftus", "us ft", "us feet", "us survey feet", "us survey foot", "sft"), "usft"),
    "feet": "ft",
    "foot": "ft",
    "yards": "yd",
    "miles": "mi",
    **dict.fromkeys(("°", "deg", "degree", "degrees", "decimal degrees", "dd", "dms", "wgs84", "°n", "°e"), "°"),
    **dict.fromkeys(("deg n", "deg e", "degrees north", "degrees east"), "°"),
    **dict.fromkeys(("°s", "deg s", "degrees south", "south"), "°s"),
    **dict.fromkeys(("°w", "deg w", "degrees west", "west", "w"), "°w"),
}
_OTHER_UNITS = r"in|inch(es)?|px|pixels?|rad(ians?)?|gon|[dnuµ]m|nmi|e[67]|ddmm\S*|nmea|microdeg\S*"
_SYSTEMS = r"(utm|epsg|etrs|nad|wgs|gda|osgb|lv|ch|gk|local|grid|proj|coord|zone)\w*|\d+[a-z]?"
_NOT_PLACES = r"err(or)?|std(ev)?|sd|sigma|acc(uracy)?|rms|var|vel(ocity)?|speed|size|res(olution)?|max|accel\w*|term"
_MASSES = ("g", "kg", "grams", "lb", "lbs", "oz")
_NOT_TYPOS = ("height", "heights", "alt", "altitude", "log", "flat", "late", "last", "lot", "mode", "note", "notes")


class Heading(NamedTuple):
    role: str | None  # None for a column that is not read
    unit: str  # empty when none is given
    text: str
    exact: bool = True  # False if the role's word is only a part of the heading, as in POINT_X


def plain(text: str) -> str:
    return " ".join(re.sub(r"[_#]", " ", text[:200].casefold()).split())


def read_heading(text: str) -> Heading:
    """Understands `x`, `X (km)`, `x [km]`, `x/km`, `x_km` and `x in km`, and loosely `UTM_X` or `Lat_min`."""
    word = plain(text)
    unit = ""
    if word in _ROLES:
        return Heading(_ROLES[word], "", text, word not in ("e", "n"))
    if found := re.fullmatch(r"(.*?) ?(?:[(\[](.*)[)\]]|/ ?(.+))", word):
        word = found[1]
        unit = found[2] or found[3] or ""
    elif (found := re.fullmatch(r"(.+?) (?:in )?(\S+)", word)) and found[2] in _UNITS:
        word, unit = found[1], found[2]
    role = _ROLES.get(word)
    if role not in _AXES and role is not None:
        return Heading(role, read_unit(unit), text)
    if role and (not unit or is_known_unit(unit)) and not (role in DEGREES and unit in _PARTS):
        return Heading(role, read_unit(unit), text, word not in ("e", "n"))
    return _read_loosely(text, unit)


def _read_loosely(text: str, bracketed: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^[XxYy])(?=\d|_)|(?<=GPS)(?=[A-Z])", " ", text[:200])
    spaced = re.sub(r"(?i)^(lat|long?)(m|s|min|sec)$", r"\1 \2", spaced)
    words = re.findall(
        r"°?[^\W_]+|[°'′\"″]", re.sub(r"(?i)us[ _-]?(survey[ _])?f(ee|oo)?t|ft[ _]?us", " usft ", spaced).casefold()
    )
    axes = [word for word in words if _ROLES.get(word) in _AXES]
    # In "lat N" the last word is a direction, and in "n samples" it is no axis at all.
    axes = [word for word in axes if _ROLES[word] in DEGREES] or [w for w in axes if w not in ("e", "n")] or axes
    if len({_ROLES[word] for word in axes} - {"easting", "northing"}) > 1:  # a pair in one cell, or a title
        axes = []
    rest = [word for word in words if word not in axes]
    if not axes or any(re.fullmatch(_NOT_PLACES, word) for word in rest):
        return Heading(None, "", text)
    role = next((_ROLES[word] for word in axes if _ROLES[word] in ("easting", "northing")), _ROLES[axes[0]])
    if axes[0] in ("e", "n") and not all(re.fullmatch(_SYSTEMS, word) or word in METRES for word in rest):
        return Heading(None, "", text)
    if role in DEGREES and len(parts := [_PARTS[word] for word in rest if word in _PARTS]) == 1:
        return Heading(f"{role} {parts[0]}", "", text)
    units = [read_unit(word) for word in rest if word in _UNITS and word != "wgs84"]
    units += [word for word in rest if re.fullmatch(_OTHER_UNITS, word)]
    if not units and bracketed and role not in DEGREES and not re.match(f"{_SYSTEMS}|east|north", bracketed):
        units = [bracketed]
    if role in DEGREES and units[1:]:
        units = [unit for unit in units if unit in ("°s", "°w")] or [unit for unit in units if unit not in METRES]
    return Heading(role, units[0] if units else "", text, _ROLES.get(words[0]) == role and bool(bracketed))


def read_unit(text: str) -> str:
    unit = plain(text).strip("()[] -").removeprefix("in ")
    return _UNITS.get(unit, unit)


def is_known_unit(text: str) -> bool:
    return read_unit(text) in _UNITS.values()


def check_near_misses(headings: list[Heading], wanted: Collection[str]) -> None:
    """Refuse a heading whose slip would leave a column unread."""
    roles = [heading.role for heading in headings]
    missing = [word for word, role in _ROLES.items() if role in wanted and role not in roles]
    for role, unit, text, _ in headings:
        word = re.split(r" ?[(\[/,]", plain(text))[0]
        if role is None and word not in _NOT_TYPOS:
            near = difflib.get_close_matches(word, missing, n=1, cutoff=0.8)
            near += [first for first in word.split()[:1] if first in ("offset", "weight") and first in missing]
            if near:
                raise ValueError(f"unknown column {text!r}; did you mean {_ROLES[near[0]]!r}? If not, rename it")
        if role == "weight" and unit.startswith("db"):
            raise ValueError(f"column {text!r} has the unit {unit!r}; use plain numbers")
        if role == "weight" and (unit in _MASSES or any("opacity" in plain(other.text) for other in headings)):
            raise ValueError(
                f"column {text!r} may be a mass or the width of a line, and not a node's need. If so, rename it; if "
                "not, drop its unit and any column of opacity"
            )
