"""What a column's heading means: its role and its unit."""

import difflib
import re
from typing import NamedTuple

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
DEGREES = ("latitude", "longitude")
_WORDS = {
    "x": ("x", "position", "pos", "x position", "position x", "x pos", "chainage", "nodes"),
    "offset": ("offset", "offsets", "lateral offset"),
    "weight": ("weight", "weights"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "name": ("name", "names", "node name", "sensor name"),
    "label": ("id", "label", "node", "sensor", "node id", "sensor id"),  # the name, where there is no other
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}
_UNITS = {
    **{unit: unit for unit in METRES},
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    "feet": "ft",
    "foot": "ft",
    "yards": "yd",
    "miles": "mi",
    **dict.fromkeys(("°", "deg", "degrees", "decimal degrees", "dd", "wgs84", "°n", "°e", "deg n", "deg e"), "°"),
}
_NOT_TYPOS = ("height", "heights", "alt", "altitude", "log", "flat", "late", "last", "lot", "mode", "note", "notes")


class Heading(NamedTuple):
    role: str | None  # a key of `_WORDS`, or None for a column that is not read
    unit: str  # empty when none is given
    text: str


def _plain(text: str) -> str:
    return " ".join(re.sub(r"[_#]", " ", text.casefold()).split())


def read_heading(text: str) -> Heading:
    """Understands `x`, `X (km)`, `x [km]`, `x/km`, `x_km` and `x in km`."""
    word, unit = _plain(text[:200]), ""
    if found := re.fullmatch(r"(.*?) ?(?:[(\[](.*)[)\]]|/ ?(.+))", word):
        word, unit = found[1], found[2] or found[3] or ""
    elif (found := re.fullmatch(r"(.+?) (?:in )?(\S+)", word)) and found[2] in _UNITS:
        word, unit = found[1], found[2]
    return Heading(_ROLES.get(word), read_unit(unit), text)


def read_unit(text: str) -> str:
    unit = _plain(text).strip("()[] -").removeprefix("in ")
    return _UNITS.get(unit, unit)


def is_known_unit(text: str) -> bool:
    return read_unit(text) in _UNITS.values()


def check_headings(headings: list[Heading]) -> None:
    """Refuse a header that could be read in two ways, or whose slip would leave a column unread."""
    roles = [heading.role for heading in headings]
    missing = [word for word, role in _ROLES.items() if role not in roles and role not in ("name", "label")]
    for role, unit, text in headings:
        word = re.split(r" ?[(\[/,]", _plain(text[:200]))[0]
        if role is None and word not in _NOT_TYPOS:
            near = difflib.get_close_matches(word, missing, n=1, cutoff=0.8)
            near += [first for first in word.split()[:1] if first in ("offset", "weight") and first in missing]
            if near:
                raise ValueError(f"unknown column {text!r}; did you mean {_ROLES[near[0]]!r}? If not, rename it")
            if word == "y" and "x" in roles and "offset" not in roles:
                raise ValueError("if column y is the sideways distance from the flight line, name it offset")
        elif role not in (None, "label") and roles.count(role) > 1:
            raise ValueError(f"two columns give the {role}; rename one")
        allowed = METRES if role in ("x", "offset") else ("°",) if role in DEGREES else None
        if unit and ((allowed and unit not in allowed) or (role == "weight" and unit.startswith("db"))):
            raise ValueError(f"column {text!r} has the unit {unit!r}; use {', '.join(allowed or ['plain numbers'])}")
    geographic = [role for role in DEGREES if role in roles]
    if len(geographic) == 2 and ("x" in roles or "offset" in roles):
        raise ValueError("give either x and offset, or latitude and longitude; rename the columns to leave out")
    if len(geographic) < 2 and "x" not in roles:
        found = ", ".join(repr(heading.text[:30]) for heading in headings[:8])
        raise ValueError(f"a table needs a column x, or latitude and longitude, but the header has {found}")
