"""The nodes' batteries, from a table's columns or a GIS file's attributes. No unit is ever guessed."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from math import inf, isclose
from typing import NamedTuple

from uavwpt_gym.batteries import check_battery
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support.checks import MAGNITUDE

_JOULES = {"J": 1.0, "mJ": 1e-3, "µJ": 1e-6, "kJ": 1e3, "Wh": 3600.0, "mWh": 3.6}
_UNITS = {
    "charge": _JOULES | {"%": 0.01},  # of the capacity
    "drain": {"W": 1.0, "mW": 1e-3, "µW": 1e-6, "nW": 1e-9},
    "capacity": _JOULES,
}
_SPELLINGS = {unit.casefold(): unit for units in _UNITS.values() for unit in units}
_SPELLINGS |= {"uj": "µJ", "uw": "µW", "joule": "J", "joules": "J", "watt": "W", "watts": "W"}
_SPELLINGS |= dict.fromkeys(("pct", "percent", "per cent", "% of capacity"), "%")
_SPELLINGS["°w"] = "W"  # as a row of units is read
_OF_CURRENT = ("ah", "mah", "a", "ma", "ua", "μa")
_OTHER_NAMES = {
    "charge": (
        "initial charge",
        "state of charge",
        "soc",
        "battery level",
        "initial energy",
        "residual energy",
        "energy",
    ),
    "drain": ("consumption", "power consumption", "power draw"),
    "capacity": ("battery capacity", "cap"),
}
_ROLES = {name: role for role, names in _OTHER_NAMES.items() for name in (role, *names)}
_EXAMPLES = "as in charge (mJ), drain (µW) and capacity (mWh)"


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]  # one for each node
    unit_below: str = ""  # from a row of units


class _Meaning(NamedTuple):
    role: str
    name: str
    unit: str  # as it is written, or empty


def meaning_of(heading: str) -> _Meaning | None:
    """Understands `drain`, `Drain (µW)`, `drain [uW]`, `drain/uW`, `drain_uW`, `drain in uW` and `drainUW`."""
    plain = unicodedata.normalize("NFKC", heading[:200])  # an East Asian keyboard types wide brackets
    text = " ".join(plain.replace("_", " ").lstrip("#").split())
    for name, role in _ROLES.items():
        found = re.fullmatch(name.replace(" ", " ?") + r" ?(?:[(\[/,] ?(?:in )?(.*?) ?[)\]]?|(?:in )?(.*))", text, re.I)
        if found and (found[2] is None or found[2].casefold() in ("", *_SPELLINGS, *_OF_CURRENT)):
            return _Meaning(role, name, found[1] or found[2] or "")
    return None


def choose_battery_columns(headings: Sequence[str]) -> dict[str, int]:
    """Each role's column. The role's own name goes before its other names."""
    meanings = {i: meaning for i, heading in enumerate(headings) if (meaning := meaning_of(heading))}
    chosen = {}
    for role in _UNITS:
        of_role = [i for i, meaning in meanings.items() if meaning.role == role]
        best = [i for i in of_role if meanings[i].name == role] or of_role
        if len(best) > 1:
            raise ValueError(f"both {headings[best[0]]!r} and {headings[best[1]]!r} give the {role}; rename one")
        if best:
            chosen[role] = best[0]
        elif role != "capacity":
            found = ", ".join(repr(heading[:30]) for heading in headings[:12] if heading) or "none"
            raise ValueError(f"batteries need a {role} for each node, with its unit, {_EXAMPLES}; the file has {found}")
    for i, heading in enumerate(headings):
        if "capacity" not in chosen and i not in chosen.values() and _may_be_capacity(heading):
            raise ValueError(
                f"{heading!r} may be the capacity; if so, name it cap_ and its unit, as in cap_mWh, else rename it"
            )
    for role, i in chosen.items():
        _check_whole_unit(role, headings[i])
    return chosen


def _check_whole_unit(role: str, heading: str) -> None:
    """Some programs write `_` for each sign that a name may not have."""
    if found := re.search(r"__([WJ])_*$", heading, re.I):
        unit = found[1].upper()
        raise ValueError(f"{heading!r} may have lost a µ; name it {role}_{unit} or {role}_u{unit}")


def _may_be_capacity(heading: str) -> bool:
    """It is the one part that may be missing, so a slip in its name would go unnoticed."""
    words = re.findall(r"[^\W_]+", heading[:200].casefold())
    is_a_limit = bool({"max", "maximum", "full"} & set(words)) and bool({"charge", "energy", "battery"} & set(words))
    return is_a_limit or "cap" in words or bool(difflib.get_close_matches("capacity", words, cutoff=0.75))


def number_in(cell: str) -> str:
    """A cell without its unit."""
    return _split(cell)[0]


def _split(cell: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.*[\d.,])\s*((?:%|[^\W\d_])+)", cell[:200])
    return (found[1], found[2]) if found else (cell, "")


def read_batteries(
    columns: dict[str, Column], labels: Sequence[str], mark: str
) -> tuple[dict[str, list[float]], list[str]]:
    """The keyword `batteries` in SI units, and what was assumed. `labels` says where each node is in the file."""
    if "capacity" in columns and not any(columns["capacity"].cells):
        columns = {role: column for role, column in columns.items() if role != "capacity"}
    values: dict[str, list[float]] = {role: [] for role in columns}
    for k, label in enumerate(labels):
        try:
            battery = _battery({role: _quantity(role, column, k, mark) for role, column in columns.items()})
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None
        for role, value in battery.items():
            values[role].append(value)
    _check_not_fractions(columns["charge"], mark)
    return values, [doubt for column in columns.values() for doubt in _mega_or_milli(column)]


def _quantity(role: str, column: Column, k: int, mark: str) -> tuple[float, str]:
    """A cell's number and its unit."""
    cell = column.cells[k]
    if not cell:
        advice = "fill it in (a large number for no limit)" if role == "capacity" else "fill it in"
        raise ValueError(
            f"{role} is empty; {advice}, or if this is the depot, give its name or first with --depot, "
            "or in Python with the scenario's load(path, depot=...)"
        )
    text, own_unit = _split(cell)
    number = read_number(text, mark)
    if number is None or abs(number) > MAGNITUDE:
        raise ValueError(f"{role} must be a finite number, got {cell[:40]!r}")
    stated = {_unit(role, unit) for unit in (_unit_above(column), column.unit_below, own_unit) if unit}
    if not stated:
        known = ", ".join(_UNITS[role])
        raise ValueError(f"{column.heading!r} has no unit; add one of {known} to that name, {_EXAMPLES}")
    if len(stated) > 1:
        raise ValueError(f"{role} has two units, {' and '.join(sorted(stated))}; keep one")
    if number < 0:
        raise ValueError(f"{role} must not be negative, got {cell[:40]!r}")
    return number, stated.pop()


def _unit_above(column: Column) -> str:
    meaning = meaning_of(column.heading)
    return meaning.unit if meaning else ""


def _unit(role: str, text: str) -> str:
    unit = _SPELLINGS.get(text.casefold(), "")
    if unit not in _UNITS[role]:
        advice = "multiply by the battery's voltage, and " if text.casefold() in _OF_CURRENT else ""
        raise ValueError(f"{role} has the unit {text[:20]!r}; {advice}use {', '.join(_UNITS[role])}")
    return unit


def _battery(quantities: dict[str, tuple[float, str]]) -> dict[str, float]:
    battery = {role: number * _UNITS[role][unit] for role, (number, unit) in quantities.items()}
    capacity = battery.get("capacity", inf)
    if quantities["charge"][1] == "%":
        if capacity == inf:
            raise ValueError("a charge in per cent needs the capacity too, as in capacity (mWh)")
        battery["charge"] *= capacity
    if isclose(battery["charge"], capacity, rel_tol=1e-12):  # a full battery, whose two units round differently
        battery["charge"] = capacity
    check_battery(battery["charge"], battery["drain"], capacity)
    return battery


def _check_not_fractions(charge: Column, mark: str) -> None:
    """Some programs export a cell that shows 80% as 0.8."""
    is_per_cent = "%" in (_SPELLINGS.get(unit.casefold()) for unit in (_unit_above(charge), charge.unit_below))
    bare = [number for cell in charge.cells if (number := read_number(cell, mark)) is not None]
    if is_per_cent and 0 < max(bare, default=0) <= 1:
        raise ValueError(
            f"no bare value of {charge.heading!r} is above 1, so they may be fractions; write 80 for 80 per cent, "
            "or if they are that low, write each as text with its sign, as in 0.8 %"
        )


def _mega_or_milli(column: Column) -> list[str]:
    """Some programs write all names in capitals."""
    units = {_unit_above(column), *(_split(cell)[1] for cell in column.cells)}
    return [
        f"the unit {unit} of {column.heading!r} is read as {_SPELLINGS[unit.casefold()]}, and not as mega"
        for unit in sorted(units)
        if unit.startswith("M")
    ]
