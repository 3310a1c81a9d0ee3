"""What every GIS format is read into."""

from typing import Literal, NamedTuple

from uavwpt_gym.support.types import Plain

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
