"""The one table of columns, their names and their units, and what a heading means by it.

A heading is a name and perhaps a unit. Letter case, spaces and signs such as _ ( [ / do not count.
"""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

METRES = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "usft": 1200 / 3937, "yd": 0.9144, "mi": 1609.344}
JOULES = {"J": 1.0, "mJ": 1e-3, "µJ": 1e-6, "kJ": 1e3, "Wh": 3600.0, "mWh": 3.6}
WATTS = {"W": 1.0, "mW": 1e-3, "µW": 1e-6, "nW": 1e-9, "pW": 1e-12}
MEGAHERTZ = {"Hz": 1e-6, "kHz": 1e-3, "MHz": 1.0, "GHz": 1e3}
OF_CURRENT = ("Ah", "mAh", "A", "mA", "µA")  # known only so that they can be refused with advice
FREQUENCY = re.compile(r"(?i)(\d+(?:[.,]\d+)?)[ _]?([mg]hz)")  # of one curve among several

_OTHER_SPELLINGS = {
    "m": "metre metres meter meters",
    "km": "kilometre kilometres kilometer kilometers",
    "ft": "feet foot",
    "usft": "ftus usfeet ussurveyft ussurveyfeet ussurveyfoot sft",
    "yd": "yards",
    "mi": "miles",
    "°": "deg degree degrees decimaldegrees dd dms wgs84 n e °n °e degn dege degreesnorth degreeseast",
    "°s": "degs degreessouth south",
    "°w": "degw degreeswest west w",
    "J": "joule joules",
    "µJ": "uj",
    "W": "watt watts",
    "µW": "uw",
    "µA": "ua",
    "%": "percent pct perc %ofcapacity",
    "dB": "decibel decibels",
    "ratio": "fraction linear lin factor ww",
}
_ANGLES = ("°", "°s", "°w")
_POWERS = (*WATTS, "dBm", "dBW")
_UNREAD_UNITS = re.compile(r"in|inch(es)?|px|pixels?|rad(ians?)?|gon|[dnuμ]m|nmi|e[67]|ddmm\w*|nmea|microdeg\w*|db\w")
_NO_PLACE = "err error std stdev sd sigma acc accuracy rms var vel velocity speed size res resolution max accel term"
_NO_POWER = "v mv ma ua voltage current ohm"
_NO_GAIN = "antenna cable return excess extra additional relative normalised normalized dbi"


class Column(NamedTuple):
    """Each of its texts is a list with spaces between the items."""

    names: str
    units: Collection[str] = ()
    words: str = ""  # one of which names it loosely among others, as in POINT_X
    unless: str = ""  # one of these words is there too


def _axis(names: str, words: str, units: Collection[str] = (*METRES, *_ANGLES)) -> Column:
    return Column(f"{words} {names}", units, words, _NO_PLACE)


def _of_a_curve(words: str, units: Collection[str], unless: str, names: str = "") -> Column:
    return Column(f"{words} {names}", units, words, f"{unless} std stdev sd sigma deviation error variance uncertainty")


def _parts_of(angle: str, names: str, side: str) -> dict[str, Column]:
    endings = {
        "minutes": "m min mins minute minutes ' ′",
        "seconds": 's sec secs second seconds " ″',
        "side": "h hem hemi hemisphere dir direction ref ns ew sign",
    }
    joined = {part: [name + end for name in names.split() for end in ends.split()] for part, ends in endings.items()}
    joined["side"] += side.split()
    return {f"{angle} {part}": Column(" ".join(whole)) for part, whole in joined.items()}


# In each table, the first column that fits a loose heading wins.
BATTERY_COLUMNS = {
    "charge": Column(
        "charge initialcharge stateofcharge soc batterylevel initialenergy residualenergy energy",
        (*JOULES, "%", *OF_CURRENT),
    ),
    "drain": Column("drain consumption powerconsumption powerdraw", (*WATTS, *OF_CURRENT)),
    "capacity": Column("capacity batterycapacity cap", (*JOULES, *OF_CURRENT)),
}
NODE_COLUMNS = {
    "latitude": _axis("latd", "latitude lat latitud breite", _ANGLES),
    "longitude": _axis("lond", "longitude lon long lng longitud", _ANGLES),
    "easting": _axis("e utme eutm", "easting eastings east rechtswert ostwert"),
    "northing": _axis("n utmn nutm", "northing northings north hochwert nordwert"),
    "x": _axis("xcoord xcoordinate xpos xposition posx positionx coordx utmx xutm", "x"),
    "y": _axis("ycoord ycoordinate ypos yposition posy positiony coordy utmy yutm", "y"),
    **_parts_of("latitude", "lat latitude", "ns"),
    **_parts_of("longitude", "lon long longitude", "ew we"),
    "minutes": Column("min mins minute minutes ' ′"),  # of the angle to its left
    "seconds": Column('sec secs second seconds " ″'),
    "chainage": Column("position pos chainage nodes", METRES),
    "offset": Column("offset offsets lateraloffset", METRES),
    "height": Column("z height elevation elev ele altitude alt", METRES, "elevation altitude", _NO_PLACE),
    "weight": Column("weight weights"),
    "name": Column("name names nodename sensorname"),
    "label": Column("id label node sensor nodeid sensorid"),  # the name, where there is no other
    "wkt": Column("wkt geometry geom thegeom wktgeom"),
    "crs": Column("crs epsg srid"),
    "datum": Column("datum geodeticdatum"),
    "zone": Column("zone utmzone"),
    **BATTERY_COLUMNS,
}
_FREQUENCY = Column("f freq frequency", MEGAHERTZ, "hz khz mhz ghz")
HARVESTER_COLUMNS = {
    "frequency": _FREQUENCY,
    "efficiency": _of_a_curve("efficiency eff pce eta η", ("%", "ratio"), _NO_POWER, "%"),
    "output": _of_a_curve("output out pout dc pdc harvested", _POWERS, _NO_POWER),
    "input": _of_a_curve("input in pin rf prf level incident received", _POWERS, _NO_POWER, "dbm"),
}
CHANNEL_COLUMNS = {
    "frequency": _FREQUENCY,
    "loss": _of_a_curve("loss pathloss pl fspl attenuation", ("dB", "ratio"), _NO_GAIN),
    "gain": _of_a_curve("gain pathgain channelgain s21", ("dB", "ratio"), _NO_GAIN),
    "distance": _of_a_curve("distance distances dist d r range separation", METRES, _NO_GAIN),
}
DEGREES = ("latitude", "longitude")
_PAIRS = ({"x", "y"}, {"easting", "northing"}, set(DEGREES))
_NOT_TYPOS = ("log", "flat", "late", "last", "lot", "mode", "note", "notes", "heights")
_MASSES = ("g", "kg", "grams", "lb", "lbs", "oz")


class Heading(NamedTuple):
    role: str | None  # None for a column that is not read
    unit: str  # one of its column's, or any other as it is written, or empty
    text: str
    exact: bool = True  # False for a loose heading, and for a mere E or N


def words_of(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text[:200].replace("″", '"'))  # an East Asian keyboard types wide signs
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=GPS)(?=[A-Z])|(?<=^[XxYy])(?=\d)", " ", plain)
    return re.findall(r"[?\ufffd]*[^\W_]+|[%°'′\"]", spaced.casefold())  # a ? may stand for a lost µ


def squeezed(text: str) -> str:
    return "".join(words_of(text))


@cache
def _spellings(units: tuple[str, ...]) -> dict[str, str]:
    return {squeezed(one): unit for unit in units for one in (unit, *_OTHER_SPELLINGS.get(unit, "").split())}


def read_unit(text: str, units: Collection[str]) -> str:
    """One of the `units`, if the text spells it. Otherwise it is the text itself."""
    written = squeezed(text)
    spellings = _spellings(tuple(units))
    return spellings.get(written) or spellings.get(written.removeprefix("in"), text.strip("()[] -"))


def read_heading(text: str, columns: Mapping[str, Column] = NODE_COLUMNS) -> Heading:
    """Understands `x`, `X (km)`, `x [km]`, `x/km`, `x_km` and `x in km`, and loosely `UTM_X_km`."""
    bare = FREQUENCY.sub(" ", text[:200])
    whole = squeezed(bare)
    parted = re.fullmatch(r"(.*?)[(\[/](.*)", unicodedata.normalize("NFKC", bare))
    name, stated = (squeezed(parted[1]), parted[2]) if parted else (whole, "")
    for role, column in columns.items():
        if whole in column.names.split():
            unit = {"dbm": "dBm", "%": "%"}.get(whole, "")  # which name their columns too
            return Heading(role, unit, text, whole not in ("e", "n"))
    for role, column in columns.items():
        for known in filter(whole.startswith, column.names.split()):
            unit = read_unit(stated if name == known else whole.removeprefix(known), column.units)
            if name == known or (unit in column.units and known not in ("e", "n")):
                return Heading(role, unit, text, known not in ("e", "n"))
    loose = _read_loosely(text, words_of(re.sub(r"(?i)us[ _-]?(survey[ _])?f(ee|oo)?t", " usft ", bare)), columns)
    return loose._replace(unit=loose.unit or read_unit(stated, ())) if loose.role else loose


def _read_loosely(text: str, words: list[str], columns: Mapping[str, Column]) -> Heading:
    roles = [role for role, column in columns.items() if set(column.words.split()) & set(words)]
    is_a_pair = any(pair <= set(roles) for pair in _PAIRS)  # in one cell, or in a title
    if not roles or is_a_pair or set(columns[roles[0]].unless.split()) & set(words):
        return Heading(None, "", text)
    column = columns[roles[0]]
    of_the_role = [unit for unit in column.units if unit not in _ANGLES or roles[0] in DEGREES]
    units = {read_unit(word, of_the_role) for word in words} & set(of_the_role)
    units = units - {"°"} or units or {word for word in words[1:] if _UNREAD_UNITS.fullmatch(word)}
    return Heading(roles[0], " and ".join(sorted(units)), text, exact=False)


def check_whole_unit(role: str, text: str) -> None:
    """Some programs write `_` for each sign that a name may not have."""
    if found := re.search(r"__([WJ])_*$", text, re.I):
        unit = found[1].upper()
        raise ValueError(f"{text!r} may have lost a µ; name it {role}_{unit} or {role}_u{unit}")


def with_unit_of(own: Heading, given: Heading) -> Heading:
    """A column that the user names keeps the unit of its own heading, unless the user gives one."""
    if given.unit or given.role is None or not NODE_COLUMNS[given.role].units:
        return given
    bracketed = re.findall(r"[(\[](.*)", own.text)
    return given._replace(unit=read_unit(own.unit or "".join(bracketed), NODE_COLUMNS[given.role].units))


def check_near_misses(headings: list[Heading], wanted: Collection[str]) -> None:
    """Refuse a heading whose slip would leave a column unread."""
    roles = [heading.role for heading in headings]
    missing = {name: role for role in wanted if role not in roles for name in NODE_COLUMNS[role].names.split()}
    has_opacity = any("opacity" in heading.text.lower() for heading in headings)
    for role, unit, text, _ in headings:
        word = squeezed(re.split(r"[(\[/,]", text)[0])
        if role is None and word not in _NOT_TYPOS:
            near = difflib.get_close_matches(word, missing, n=1, cutoff=0.8)
            near += [first for first in words_of(text)[:1] if first in ("offset", "weight") and first in missing]
            if near:
                raise ValueError(f"unknown column {text!r}; did you mean {missing[near[0]]!r}? If not, rename it")
        if role == "weight" and unit.lower().startswith("db"):
            raise ValueError(f"column {text!r} has the unit {unit!r}; use plain numbers")
        if role == "weight" and (unit.lower() in _MASSES or has_opacity):
            raise ValueError(
                f"column {text!r} may be a mass or the width of a line, and not a node's need. If so, rename it; if "
                "not, drop its unit and any column of opacity"
            )
