"""What the readers return, in the file's own coordinates: a GIS file's features, and a site's nodes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from uavwpt_gym.files.headings import BATTERY_COLUMNS, read_heading
from uavwpt_gym.support.checks import one_named
from uavwpt_gym.support.types import Plain

Item = TypeVar("Item")

FIRST = "first"


class Wanted(NamedTuple):
    """What the user asks a reader for, beside the nodes' places."""

    depot: str | None = None  # the names of points that are no nodes, with ; between them, or FIRST
    batteries: bool = False

    def pads_among(self, names: Sequence[str] | None, count: int) -> list[int]:
        if self.depot is None:
            return []
        depot = str(self.depot)
        if depot == FIRST and FIRST not in (names or ()):
            pads = [0]
        elif names is None:
            raise ValueError(f"its points have no names, so the depot can only be {FIRST!r}; or add a column name")
        else:
            wanted = [depot] if depot in names else depot.split(";")
            pads = [names.index(one_named("point for the depot", name.strip(), names)) for name in wanted]
        if count <= len(set(pads)):
            raise ValueError("it has no node beside the depot")
        return pads

    def check_no_weights(self, has_weights: bool) -> None:
        if self.batteries and has_weights:
            raise ValueError("batteries take no weights, since a node's drain is its need; delete or rename weight")


def without_pads(items: Sequence[Item], pads: Sequence[int]) -> list[Item]:
    return [item for i, item in enumerate(items) if i not in pads]


@dataclass
class Listing:
    """`kind` says what x and y are.

    "line": metres along a given flight line and, optionally, aside from it. "degrees": longitude and latitude.
    "grid": east and north, in `unit` or in the units of `crs`, or perhaps degrees if the file names neither.
    """

    kind: Literal["line", "degrees", "grid"]
    x: list[float]
    y: list[float] | None
    names: tuple[str, ...] | None = None
    pads: Sequence[int] = ()  # the depot's points, which are no nodes. The weights and the batteries leave them out
    weights: list[float] | None = None
    batteries: dict[str, list[float]] | None = None
    skips_batteries: bool = False
    heights: list[float] | None = None  # of each point's ground (m), or NaN
    unit: str = ""
    crs: str | None = None  # as the file states it
    zone: str | None = None  # of UTM, such as "32" or "32N"
    ambiguous_axes: bool = False  # headed x and y, which some systems have the other way round
    axes: tuple[str, str] = ("x", "y")  # what a plan calls the two
    notes: list[str] = field(default_factory=list)  # what was left unread, or worked out
    assumptions: list[str] = field(default_factory=list)  # what was assumed, and could change a number

    def note_unused(self, columns: list[str]) -> None:
        if named := [column for column in dict.fromkeys(columns) if column]:
            has_batteries = any(read_heading(column).role in BATTERY_COLUMNS for column in named)
            self.skips_batteries = has_batteries and self.batteries is None
            hint = "; --batteries reads the charge, drain and capacity" if self.skips_batteries else ""
            self.notes.append(f"columns not used: {', '.join(named)}{hint}")

    def note_batteries(self, headings: Iterable[str]) -> None:
        limit = "" if "capacity" in (self.batteries or {}) else "; with no capacity, none can overflow"
        self.notes.append(f"batteries read from: {', '.join(headings)}{limit}")


Point = tuple[float, float, float | None]  # east, north and up
WGS84 = "EPSG:4326"


class Shape(NamedTuple):
    kind: Literal["point", "line", "area", "other"]
    parts: list[list[Point]]  # one, or for an area its outline and then its holes


class Feature(NamedTuple):
    shapes: list[Shape]
    attributes: Plain

    @property
    def points(self) -> list[Point]:
        """There are none if it holds any other shape."""
        are_points = all(shape.kind == "point" for shape in self.shapes)
        return [shape.parts[0][0] for shape in self.shapes] if are_points else []

    @property
    def texts(self) -> dict[str, str]:
        """The attributes that are filled in."""
        texts = {name: str(value).strip() for name, value in self.attributes.items() if value is not None}
        return {name: text for name, text in texts.items() if text}


class Layer(NamedTuple):
    features: list[Feature]
    crs: str | None
