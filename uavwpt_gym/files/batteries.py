"""The nodes' batteries, from a table's columns or a GIS file's attributes. No unit is ever guessed."""

import difflib
import re
from math import inf, isclose

from uavwpt_gym.batteries import check_battery
from uavwpt_gym.files.attributes import Attributes, Cells
from uavwpt_gym.files.headings import BATTERY_COLUMNS, JOULES, OF_CURRENT, WATTS, check_whole_unit, read_unit, words_of
from uavwpt_gym.files.numerals import read_number, split_unit
from uavwpt_gym.support.checks import MAGNITUDE

_UNITS = {"charge": JOULES | {"%": 0.01}, "drain": WATTS, "capacity": JOULES}  # per cent is of the capacity
_EXAMPLES = "as in charge (mJ), drain (µW) and capacity (mWh)"


def battery_columns(nodes: Attributes) -> dict[str, Cells]:
    """By their roles."""
    chosen = {role: column for role in _UNITS if (column := nodes.only(role))}
    for role, column in chosen.items():
        check_whole_unit(role, column.heading.text)
    others = [column.heading.text for column in nodes.columns if any(column.texts) and column not in chosen.values()]
    for role in ("charge", "drain"):
        if role not in chosen:
            found = ", ".join(repr(text[:30]) for text in others[:12] if text) or "none"
            raise ValueError(f"batteries need a {role} with its unit, {_EXAMPLES}; the file's other columns: {found}")
    if "capacity" not in chosen and (text := next(filter(_may_be_capacity, others), None)):
        raise ValueError(f"{text!r} may be the capacity; if so, name it as in cap_mWh, and else rename it")
    if nodes.filled("weight"):
        raise ValueError("batteries take no weights, since a node's drain is its need; delete or rename weight")
    return chosen


def _may_be_capacity(heading: str) -> bool:
    """It is the one part that may be missing, so a slip in its name would go unnoticed."""
    words = words_of(heading)
    is_a_limit = bool({"max", "maximum", "full"} & set(words)) and bool({"charge", "energy", "battery"} & set(words))
    return is_a_limit or "cap" in words or bool(difflib.get_close_matches("capacity", words, cutoff=0.75))


def read_batteries(columns: dict[str, Cells], nodes: Attributes) -> dict[str, list[float]]:
    """The keyword `batteries`, in SI units."""
    batteries = []
    for k, label in enumerate(nodes.labels):
        try:
            batteries.append(_battery({role: _quantity(role, cells, k, nodes.mark) for role, cells in columns.items()}))
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None
    _check_not_fractions(columns["charge"], nodes.mark)
    return {role: [battery[role] for battery in batteries] for role in columns}


def _quantity(role: str, column: Cells, k: int, mark: str) -> tuple[float, str]:
    """A cell's number and its unit."""
    cell = column.texts[k]
    if not cell:
        advice = "fill it in (a large number for no limit)" if role == "capacity" else "fill it in"
        raise ValueError(
            f"{role} is empty; {advice}, or if this is the depot, give its name or first with --depot, "
            "or in Python with the scenario's load(path, depot=...)"
        )
    text, own_unit = split_unit(cell)
    number = read_number(text, mark)
    if number is None or abs(number) > MAGNITUDE:
        raise ValueError(f"{role} must be a finite number, got {cell[:40]!r}")
    stated = {_unit(role, unit) for unit in (column.heading.unit, own_unit) if unit}
    if not stated:
        known = ", ".join(_UNITS[role])
        raise ValueError(f"{column.heading.text!r} has no unit; add one of {known} to that name, {_EXAMPLES}")
    if len(stated) > 1:
        raise ValueError(f"{role} has two units, {' and '.join(sorted(stated))}; keep one")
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


def mega_or_milli(column: Cells) -> list[str]:
    """Some programs write all names in capitals."""
    role, _, heading, _ = column.heading
    units = set(re.findall(r"M(?:J|W[Hh]?)(?![a-zA-Z])", " ".join([heading, *column.texts])))
    return [
        f"the unit {unit} of {heading!r} is read as {_unit(str(role), unit)}, and not as mega" for unit in sorted(units)
    ]
