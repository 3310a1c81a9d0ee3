"""GeoJSON. GDAL would take true for 1, skip a geometry's own crs, and fetch one that is a link."""

from uavwpt_gym.files.listing import Feature, Layer, Point, Shape
from uavwpt_gym.support.types import Json, Plain

_OF_A_ZONE = ("radius", "geofence_type")  # members that some programs put beside the properties


def read(content: Json) -> Layer:
    """The layer's system is None if the file names none."""
    top = _members(content, "the file")
    listed = top.get("features") if _type_of(top) == "featurecollection" else [content]
    if not isinstance(listed, list):
        raise ValueError("it is not valid GeoJSON: a FeatureCollection needs a list of features")
    features = []
    systems: set[str | None] = set()
    for number, item in enumerate(listed, 1):
        feature = _members(item, f"feature {number}")
        if item is content and _type_of(feature) != "feature":
            feature = {"geometry": content}
        elif _type_of(feature) != "feature":
            raise ValueError(f'feature {number} is not an object with "type": "Feature"')
        geometry = _members(feature.get("geometry") or {}, f"the geometry of feature {number}")
        shapes = shapes_of(geometry, _system_of(feature) or _system_of(top), systems)
        features.append(Feature(shapes, _attributes(feature, geometry)))
    if len(systems) > 1:
        first, second, *_ = sorted(name or "none" for name in systems)
        raise ValueError(
            f"its features name several coordinate systems, such as {first} and {second}; convert them to one"
        )
    return Layer(features, next(iter(systems), None))


def _members(item: Json, what: str) -> Plain:
    if not isinstance(item, dict):
        raise ValueError(f"it is not valid GeoJSON: {what} is no object")
    return {key.lower(): value for key, value in item.items()}


def _type_of(members: Plain) -> str:
    return str(members.get("type")).lower()


def _attributes(feature: Plain, geometry: Plain) -> Plain:
    extent = geometry.get("extent")
    beside = feature | geometry | (extent if isinstance(extent, dict) else {})
    attributes = {key: beside[key] for key in _OF_A_ZONE if key in beside}
    if isinstance(feature.get("id"), str):
        attributes["id"] = feature["id"]
    properties = feature.get("properties") or {}
    if not isinstance(properties, dict):
        raise ValueError("it is not valid GeoJSON: a feature's properties are no object")
    return attributes | properties


def _system_of(members: Plain) -> str | None:
    """By its name. A link is never followed."""
    stated = members.get("crs")
    if isinstance(stated, dict) and str(stated.get("type", "name")).lower() == "name":
        stated = _members(stated.get("properties"), "a crs's properties").get("name", {})
    if isinstance(stated, bool) or not isinstance(stated, str | int | None):
        raise ValueError("its crs is no name but a link or the like; delete it, and name the system with --crs")
    return None if stated in (None, "") else str(stated)


def shapes_of(geometry: Plain, outer_system: str | None, systems: set[str | None]) -> list[Shape]:
    """It adds the system of any coordinates to `systems`."""
    system = _system_of(geometry) or outer_system
    kind = _type_of(geometry)
    if kind == "geometrycollection":
        parts = (_members(part, "a geometry") for part in _listed(geometry.get("geometries")))
        return [shape for part in parts for shape in shapes_of(part, system, systems)]
    if not (coordinates := geometry.get("coordinates")):
        return [Shape("other", [])]
    systems.add(system)
    each = _listed(coordinates) if kind.startswith("multi") else [coordinates]
    return [_shape(kind.removeprefix("multi"), one) for one in each]


def _shape(kind: str, coordinates: Json) -> Shape:
    if kind == "point":
        return Shape("point", [[_point(coordinates)]])
    if kind == "linestring":
        return Shape("line", [list(map(_point, _listed(coordinates)))])
    if kind == "polygon":
        return Shape("area", [list(map(_point, _listed(ring))) for ring in _listed(coordinates)])
    return Shape("other", [])


def _listed(items: Json) -> list[Json]:
    if not isinstance(items, list | tuple):
        raise ValueError(f"it is not valid GeoJSON: a geometry has {items!r:.40} in place of a list")
    return list(items)


def _point(position: Json) -> Point:
    is_numbers = isinstance(position, list | tuple) and all(type(part) in (int, float) for part in position)
    if not is_numbers or len(position) < 2:
        raise ValueError(f"a point's coordinates must be two or three numbers, got {position!r:.60}")
    east, north, *up = map(float, position)
    return east, north, up[0] if up else None
