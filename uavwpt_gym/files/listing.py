"""What the readers return, in the file's own coordinates: a GIS file's features, and a site's nodes."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from uavwpt_gym.files.attributes import Attributes
from uavwpt_gym.support.types import Plain


@dataclass
class Listing:
    """`kind` says what x and y are.

    "line": metres along a given flight line and, optionally, aside from it. "degrees": longitude and latitude.
    "grid": east and north, in `unit` or in the units of `crs`, or perhaps degrees if the file names neither.
    """

    kind: Literal["line", "degrees", "grid"]
    x: list[float]
    y: list[float] | None
    attributes: Attributes
    unit: str = ""
    crs: str | None = None  # as the file states it
    zone: str | None = None  # of UTM, such as "32" or "32N"
    ambiguous_axes: bool = False  # headed x and y, which some systems have the other way round
    axes: tuple[str, str] = ("x", "y")  # what a plan calls the two
    notes: list[str] = field(default_factory=list)  # what was left unread, or worked out
    assumptions: list[str] = field(default_factory=list)  # what was assumed, and could change a number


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

    @property
    def name(self) -> str:
        """For a message. It may be empty."""
        return next((text[:40] for attribute, text in self.texts.items() if attribute.lower() == "name"), "")


class Layer(NamedTuple):
    features: list[Feature]
    crs: str | None
