"""The nodes' batteries, from a table's columns or a GIS file's attributes. No unit is ever guessed."""

import difflib
import re
from collections.abc import Sequence
from math import inf, isclose
from typing import NamedTuple

from uavwpt_gym.batteries import check_battery
from uavwpt_gym.files.headings import (
    BATTERY_COLUMNS,
    JOULES,
    OF_CURRENT,
    WATTS,
    Heading,
    check_whole_unit,
    read_unit,
    squeezed,
    words_of,
)
from uavwpt_gym.files.numerals import read_number
from uavwpt_gym.support.checks import MAGNITUDE

_UNITS = {"charge": JOULES | {"%": 0.01}, "drain": WATTS, "capacity": JOULES}  # per cent is of the capacity
_EXAMPLES = "as in charge (mJ), drain (µW) and capacity (mWh)"


class Cells(NamedTuple):
    heading: Heading
    texts: Sequence[str]  # one for each node


def choose_battery_columns(headings: Sequence[Heading]) -> dict[str, int]:
    """Each role's column. The role's own name goes before its other names."""
    chosen = {}
    for role in _UNITS:
        of_role = [i for i, heading in enumerate(headings) if heading.role == role]
        best = [i for i in of_role if squeezed(headings[i].text).startswith(role)] or of_role
        if len(best) > 1:
            first, second = (headings[i].text for i in best[:2])
            raise ValueError(f"both {first!r} and {second!r} give the {role}; rename one")
        if best:
            chosen[role] = best[0]
            check_whole_unit(role, headings[best[0]].text)
        elif role != "capacity":
            found = ", ".join(repr(heading.text[:30]) for heading in headings[:12] if heading.text) or "none"
            raise ValueError(f"batteries need a {role} for each node, with its unit, {_EXAMPLES}; the file has {found}")
    for i, (_, _, text, _) in enumerate(headings):
        if "capacity" not in chosen and i not in chosen.values() and _may_be_capacity(text):
            raise ValueError(f"{text!r} may be the capacity; if so, name it as in cap_mWh, and else rename it")
    return chosen


def _may_be_capacity(heading: str) -> bool:
    """It is the one part that may be missing, so a slip in its name would go unnoticed."""
    words = words_of(heading)
    is_a_limit = bool({"max", "maximum", "full"} & set(words)) and bool({"charge", "energy", "battery"} & set(words))
    return is_a_limit or "cap" in words or bool(difflib.get_close_matches("capacity", words, cutoff=0.75))


def number_in(cell: str) -> str:
    """A cell without its unit."""
    return _split(cell)[0]


def _split(cell: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.*[\d.,])\s*((?:%|[^\W\d_])+)", cell[:200])
    return (found[1], found[2]) if found else (cell, "")


def read_batteries(
    columns: dict[str, Cells], labels: Sequence[str], mark: str
) -> tuple[dict[str, list[float]], list[str]]:
    """The keyword `batteries` in SI units, and what was assumed. `labels` says where each node is in the file."""
    if "capacity" in columns and not any(columns["capacity"].texts):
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


def _quantity(role: str, column: Cells, k: int, mark: str) -> tuple[float, str]:
    """A cell's number and its unit."""
    cell = column.texts[k]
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
    stated = {_unit(role, unit) for unit in (column.heading.unit, own_unit) if unit}
    if not stated:
        known = ", ".join(_UNITS[role])
        raise ValueError(f"{column.heading.text!r} has no unit; add one of {known} to that name, {_EXAMPLES}")
    if len(stated) > 1:
        raise ValueError(f"{role} has two units, {' and '.join(sorted(stated))}; keep one")
    if number < 0:
        raise ValueError(f"{role} must not be negative, got {cell[:40]!r}")
    return number, stated.pop()


def _unit(role: str, text: str) -> str:
    unit = read_unit(text, BATTERY_COLUMNS[role].units)
    if unit not in _UNITS[role]:
        advice = "multiply by the battery's voltage, and " if unit in OF_CURRENT else ""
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


def _check_not_fractions(charge: Cells, mark: str) -> None:
    """Some programs export a cell that shows 80% as 0.8."""
    bare = [number for cell in charge.texts if (number := read_number(cell, mark)) is not None]
    if charge.heading.unit == "%" and 0 < max(bare, default=0) <= 1:
        raise ValueError(
            f"no bare value of {charge.heading.text!r} is above 1, so they may be fractions; write 80 for 80 per cent, "
            "or if they are that low, write each as text with its sign, as in 0.8 %"
        )


def _mega_or_milli(column: Cells) -> list[str]:
    """Some programs write all names in capitals."""
    role, _, heading, _ = column.heading
    units = set(re.findall(r"M(?:J|W[Hh]?)(?![a-zA-Z])", " ".join([heading, *column.texts])))
    return [
        f"the unit {unit} of {heading!r} is read as {_unit(str(role), unit)}, and not as mega" for unit in sorted(units)
    ]
