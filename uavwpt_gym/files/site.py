"""A user's site: a scenario with its nodes' names and the coordinates that it came in."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from uavwpt_gym._types import FilePath
from uavwpt_gym.files import storage
from uavwpt_gym.files.headings import METRES
from uavwpt_gym.files.table import read_table
from uavwpt_gym.scenario import Scenario, without
from uavwpt_gym.trajectory import Trajectory

if TYPE_CHECKING:
    from uavwpt_gym.files.geography import FlightLine

MAX_FILE_BYTES = 5 * storage.MEGABYTE
_KEYWORDS = {"x": "nodes", "offset": "offsets", "weight": "weights"}


@dataclass(frozen=True)
class Site:
    scenario: Scenario
    names: tuple[str, ...] | None = None
    unit: str = "m"
    line: "FlightLine | None" = None
    notes: tuple[str, ...] = ()  # what the user should know about how the file was read

    def save_waypoints(self, path: FilePath, trajectory: Trajectory) -> None:
        """A CSV with a row for each waypoint: when to be where, and what to do from there on."""
        columns: dict[str, Any] = {"time_s": trajectory.times}
        if self.line is not None:
            columns["latitude"], columns["longitude"] = self.line.locate(trajectory.positions)
        columns[f"x_{self.unit}"] = trajectory.positions / METRES[self.unit]
        columns["altitude_m"] = np.full(len(trajectory.times), self.scenario.altitude)
        columns["action"] = np.array([*np.where(np.diff(trajectory.positions) == 0, "hover", "fly"), "end"])
        storage.write_csv(path, list(columns), zip(*(column.tolist() for column in columns.values()), strict=True))


def load_site(
    path: FilePath,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: str | None = None,
    **overrides: Any,
) -> Site:
    """Read a scenario or a table of nodes. `Scenario.load` describes the arguments."""
    text, guessed = storage.read_text(path, MAX_FILE_BYTES, encoding)
    suffix = Path(path).suffix.lower()
    with storage.reading(path):
        if suffix not in (".json", ".toml") and not text.lstrip().startswith("{"):
            return _from_table(text, guessed, columns, decimal, overrides)
        try:
            keywords = tomllib.loads(text) if suffix == ".toml" else storage.parse_json(text, path)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"it is not valid TOML: {error}") from None
        if not isinstance(keywords, Mapping):
            raise ValueError('a scenario is an object with keys, such as {"nodes": [1, 4, 9]}')
        return Site(Scenario.from_dict(without(_lower_keys(keywords), overrides) | overrides))


def _lower_keys(keywords: Mapping[str, Any], depth: int = 1) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in keywords.items():
        if (plain := key.strip().lower()) in lowered:
            raise ValueError(f"the key {plain!r} appears twice")
        lowered[plain] = _lower_keys(value, depth - 1) if depth and isinstance(value, Mapping) else value
    return lowered


def _from_table(text: str, guessed: bool, columns: str | None, decimal: str | None, overrides: dict[str, Any]) -> Site:
    if "nodes" in overrides:
        raise ValueError("the table gives the nodes, so do not give them as well")
    values, names, unit, notes = read_table(text, columns, decimal)
    keywords: dict[str, Any] = {keyword: values[role] for role, keyword in _KEYWORDS.items() if role in values}
    line = None
    if "nodes" not in keywords:
        from uavwpt_gym.files.geography import FlightLine

        line = FlightLine(values["latitude"], values["longitude"])
        keywords |= {"nodes": line.x, "offsets": line.offsets}
        k = int(np.abs(line.offsets).argmax())
        notes.append(
            f"fitted a flight line of {line.x.max():.1f} m; the largest offset from it is "
            f"{abs(line.offsets[k]):.2f} m, at node {names[k] if names else k}"
        )
    if guessed and not "".join(names or ()).isascii():
        notes.append("the file is not UTF-8, so names were read as Windows-1252; if they look wrong, pass --encoding")
    return Site(Scenario.from_dict(keywords | overrides), names, unit, line, tuple(notes))
