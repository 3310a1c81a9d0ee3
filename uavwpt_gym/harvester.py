"""RF-to-DC conversion: reading and checking a harvester's description."""

from collections.abc import Mapping
from itertools import pairwise
from os import PathLike

from uavwpt_gym.core import radio
from uavwpt_gym.files.curves import curve_file, names_a_table, read_efficiencies
from uavwpt_gym.support.checks import Checked, finite, from_dbm, known_keys, numbers, one_of, positive
from uavwpt_gym.support.types import Plain

IDEAL = (radio.LINEAR, 1.0)
MAX_SHARPNESS = 100.0  # steepness × midpoint; the quadrature's cost grows with it
MAX_ROWS = 200
# Round numbers put the power exactly on a table's sensitivity. This much below it still counts as reaching it,
# so that rounding does not decide whether a node can be charged.
THRESHOLD_TOLERANCE = 1e-12

# Powercast P2110B at 915 MHz: the datasheet's whole curve, as digitised in AMBIENT-6G/dataset-harvesters.
_P2110B = {  # the efficiency, by the input in dBm
    -13.894: 0.00213,
    -13.044: 0.01986,
    -11.982: 0.08123,
    -11.027: 0.21453,
    -10.0: 0.34784,
    -9.009: 0.43869,
    -8.018: 0.50006,
    -7.027: 0.5343,
    -6.035: 0.55086,
    -5.009: 0.54855,
    -4.018: 0.53563,
    -2.991: 0.51917,
    -2.0: 0.52866,
    -0.973: 0.5688,
    -0.018: 0.59361,
    0.973: 0.61253,
    2.0: 0.62319,
    2.991: 0.62678,
    3.982: 0.62211,
    4.973: 0.60919,
    6.0: 0.59155,
    6.991: 0.56919,
    8.018: 0.54212,
    9.009: 0.51387,
    10.035: 0.4809,
    11.027: 0.44911,
}
PRESETS: dict[str, Plain] = {
    "p2110b": {"kind": "table", "input_dbm": list(_P2110B), "efficiency": list(_P2110B.values())},
}
_KEYS = {
    "constant": ("efficiency",),
    "logistic": ("saturation", "steepness", "midpoint"),
    "table": ("input", "input_dbm", "output", "efficiency", "sensitivity", "sensitivity_dbm"),
}


class Harvester(Checked[object]):
    """A checked harvester: a read-only dict in SI units, and the `curve` that `core.radio` takes."""

    def __init__(self, description: object) -> None:
        if isinstance(description, PathLike) or (isinstance(description, str) and names_a_file(description)):
            description = {"file": description}
        if isinstance(description, Mapping) and "file" in description:
            description = read_efficiencies(curve_file("harvester", dict(description)))
        elif isinstance(description, str):
            description = PRESETS[one_of("harvester preset", description.strip().lower(), PRESETS)]
        elif not isinstance(description, Mapping):
            description = {"kind": "constant", "efficiency": finite("harvester", description)}
        kind = one_of("harvester kind", str(description.get("kind", "")).strip().lower(), _KEYS)
        known_keys(f"{kind} harvester key", description, ("kind", *_KEYS[kind]))
        fields, self.curve = {"constant": _constant, "logistic": _logistic, "table": _table}[kind](description)
        self._fields = {"kind": kind, **fields}

    def __setstate__(self, state: Plain) -> None:
        vars(self).update(vars(Harvester(state["_fields"])))  # a pickle's curve may be from an earlier release

    def __hash__(self) -> int:
        return hash(self.curve)


def names_a_file(text: str) -> bool:
    return text.strip().lower() not in PRESETS and names_a_table(text)


_Parsed = tuple[Mapping[str, object], tuple[float, ...]]


def _constant(description: Mapping[str, object]) -> _Parsed:
    efficiency = positive("harvester efficiency", description.get("efficiency"))
    if efficiency > 1:
        raise ValueError(f"harvester efficiency is a fraction of at most 1, got {efficiency:g}")
    return {"efficiency": efficiency}, (radio.LINEAR, efficiency)


def _logistic(description: Mapping[str, object]) -> _Parsed:
    saturation = positive("harvester saturation", description.get("saturation"))
    steepness = positive("harvester steepness", description.get("steepness"))
    midpoint = finite("harvester midpoint", description.get("midpoint"))
    if not 0 <= steepness * midpoint <= MAX_SHARPNESS:
        raise ValueError(
            f"harvester steepness × midpoint must lie in [0, {MAX_SHARPNESS:g}], got {steepness * midpoint:g}; "
            "give them in 1/W and W, or use a table for a sharper curve"
        )
    fields = {"saturation": saturation, "steepness": steepness, "midpoint": midpoint}
    return fields, (radio.LOGISTIC, saturation, steepness, midpoint)


def _either(description: Mapping[str, object], first: str, second: str) -> str:
    if (first in description) == (second in description):
        raise ValueError(f"a table harvester needs exactly one of {first!r} and {second!r}")
    return first if first in description else second


def _watts(key: str, value: object) -> float:
    name = f"harvester {key}"
    return from_dbm(name, finite(name, value)) if key.endswith("_dbm") else positive(name, value)


def _table(description: Mapping[str, object]) -> _Parsed:
    key = _either(description, "input", "input_dbm")
    inputs = [_watts(key, value) for value in numbers(f"harvester {key}", description[key])]
    key = _either(description, "output", "efficiency")
    outputs = list(numbers(f"harvester {key}", description[key]))
    if len(inputs) != len(outputs) or not 2 <= len(inputs) <= MAX_ROWS:
        raise ValueError(
            f"a harvester table needs 2 to {MAX_ROWS} rows, each with an input and an {key}; "
            f"got {len(inputs)} and {len(outputs)} values"
        )
    if key == "efficiency":
        outputs = [power * efficiency for power, efficiency in zip(inputs, outputs, strict=True)]
    rows = list(zip(inputs, outputs, strict=True))
    _check_rows(rows)
    sensitivity = inputs[0]
    if "sensitivity" in description or "sensitivity_dbm" in description:
        key = _either(description, "sensitivity", "sensitivity_dbm")
        sensitivity = _watts(key, description[key])
    # The curve begins at the sensitivity: at 0 W if that is below the table, else on the table's line.
    first = (sensitivity, radio.harvest(sensitivity, table_curve(rows)))
    if first[1] > 0:
        first = (sensitivity * (1 - THRESHOLD_TOLERANCE), first[1])
    fields = {"input": tuple(inputs), "output": tuple(outputs), "sensitivity": sensitivity}
    return fields, table_curve([first, *(row for row in rows if row[0] > sensitivity)])


def _check_rows(rows: list[tuple[float, float]]) -> None:
    for number, (power, output) in enumerate(rows, 1):
        if not 0 <= output <= power:
            raise ValueError(
                f"harvester table, row {number}: {output:g} W out for {power:g} W in; "
                "the efficiency must be a fraction from 0 to 1"
            )
    for number, (before, after) in enumerate(pairwise(rows), 2):
        if after[0] <= before[0]:
            raise ValueError(f"harvester table, row {number}: the input must rise from row to row")
        if after[1] < before[1]:
            raise ValueError(
                f"harvester table, row {number}: the output falls from {before[1]:g} W to {after[1]:g} W "
                "as the input rises; end the table before that row"
            )


def table_curve(rows: list[tuple[float, float]]) -> tuple[float, ...]:
    return (radio.TABLE, float(len(rows)), *(value for row in rows for value in row))
