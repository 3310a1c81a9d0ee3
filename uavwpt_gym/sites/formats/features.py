"""What every GIS format is read into."""

from typing import NamedTuple

from uavwpt_gym.support.types import Plain

Point = tuple[float, float, float | None]  # east, north and up
WGS84 = "EPSG:4326"


class Feature(NamedTuple):
    points: list[Point]  # none, if it is a line or an area, or holds one
    attributes: Plain


class Layer(NamedTuple):
    features: list[Feature]
    crs: str | None
