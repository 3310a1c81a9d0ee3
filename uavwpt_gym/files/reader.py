"""The one reader of sites. It tells the format, and hands the file to that format's module."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from uavwpt_gym.files import formats, gis, tsplib
from uavwpt_gym.files.attributes import without_pads
from uavwpt_gym.files.batteries import battery_columns, mega_or_milli, read_batteries
from uavwpt_gym.files.frame import localise
from uavwpt_gym.files.headings import BATTERY_COLUMNS
from uavwpt_gym.files.listing import Listing
from uavwpt_gym.files.nodes import read_nodes
from uavwpt_gym.files.site import Pad, Site, spread_of
from uavwpt_gym.files.workbooks import SPREADSHEETS, read_sheet
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import FilePath, Plain

_ADVICE = "save the nodes as CSV, xlsx, GeoJSON, KML, GPX, a Shapefile or a GeoPackage, or a scenario as JSON or TOML"


def read_site(
    path: FilePath,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: str | None = None,
    crs: str | None = None,
    layer: str | None = None,
    depot: str | None = None,
    batteries: bool = False,
) -> Site:
    """`Scenario.load` describes the arguments."""
    with storage.reading(path):
        file = formats.read_file(Path(path), encoding, _ADVICE)
        kind = file.kind
        if layer is not None and kind not in (*gis.KINDS, *SPREADSHEETS):
            raise ValueError("it has no layers or sheets; drop --layer")
        if columns is not None and kind not in ("table", *SPREADSHEETS, "JSON", "TOML"):
            raise ValueError(f"it is a {kind} file, which has no columns to name; drop --columns")
        if kind in ("JSON", "TOML"):
            if crs is not None:
                raise ValueError("a scenario is in metres already; drop --crs")
            if depot is not None:
                raise ValueError("a scenario has a start and an end of its own; drop --depot")
            keywords = _keywords(file)
            if batteries and keywords.get("batteries") is None:
                raise ValueError("a scenario has no columns to read batteries from; give it the key batteries")
            return Site(path, keywords)
        if kind == "table" or kind in SPREADSHEETS:
            sheet, notes = (file.text, []) if kind == "table" else read_sheet(file, layer, decimal)
            listing = read_nodes(sheet, columns, decimal, depot, batteries, prefer_grid=crs is not None)
            listing.notes += notes
        elif kind == "TSPLIB":
            listing = tsplib.read(file.text)
        else:
            listing = gis.read_points(file, layer, crs, batteries)
        return _site_of(path, listing, crs, depot, batteries)


def _site_of(path: FilePath, listing: Listing, crs: str | None, depot: str | None, batteries: bool) -> Site:
    names = listing.attributes.names()
    heights = listing.attributes.heights()
    pads = listing.attributes.pads(depot)
    nodes = listing.attributes.without(pads)
    of_batteries = battery_columns(nodes) if batteries else {}
    if batteries:
        read_from = ", ".join(column.heading.text for column in of_batteries.values())
        limit = "" if "capacity" in of_batteries else "; with no capacity, none can overflow"
        listing.notes.append(f"batteries read from: {read_from}{limit}")
        listing.assumptions += [doubt for column in of_batteries.values() for doubt in mega_or_milli(column)]
    unread = listing.attributes.unread(list(of_batteries.values()))
    skips_batteries = not batteries and any(heading.role in BATTERY_COLUMNS for heading in unread)
    if unread:
        hint = "; --batteries reads the charge, drain and capacity" if skips_batteries else ""
        listing.notes.append(f"columns not used: {', '.join(heading.text for heading in unread)}{hint}")
    if spread := spread_of(without_pads(heights, pads)):
        listing.notes.append(f"the nodes' heights differ by {spread:.3g} m; only a mission takes them into account")
    points, frame = localise(listing, crs)
    return Site(
        path,
        points=np.delete(points, pads),
        names=names and tuple(without_pads(names, pads)),
        pads=tuple(Pad(names[at] if names else str(depot), complex(points[at]), heights[at]) for at in pads),
        batteries=read_batteries(of_batteries, nodes) if batteries else None,
        skips_batteries=skips_batteries,
        weights=nodes.weights(),
        heights=without_pads(heights, pads),
        on_line=listing.kind == "line",
        has_offsets=listing.y is not None,
        frame=frame,
        unit=listing.unit or ("" if frame.to_grid else "m"),
        axes=listing.axes,
        notes=tuple(listing.notes),
        assumptions=tuple(listing.assumptions),
    )


def _keywords(file: formats.File) -> Plain:
    path, kind, _, text = file
    try:
        given = tomllib.loads(text) if kind == "TOML" else storage.parse_json(text, path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid TOML: {error}") from None
    if not isinstance(given, Mapping):
        raise ValueError('a scenario is an object with keys, such as {"nodes": [1, 4, 9]}')
    keywords = _lower_keys(given)
    if keywords.get("format") in ("uavwpt-solution", "uavwpt-fleet-solution", "uavwpt-results"):
        raise ValueError(f"it is a solution or results file, and no site; {_ADVICE}")
    # A curve's file is named from the scenario's folder.
    for key in ("harvester", "channel"):
        if isinstance(curve := keywords.get(key), str) and Path(curve).suffix and ":" not in Path(curve).name:
            keywords[key] = path.parent / curve
        elif isinstance(curve, dict) and isinstance(curve.get("file"), str):
            curve["file"] = path.parent / curve["file"]
    return keywords


def _lower_keys(keywords: Mapping[str, object], depth: int = 1) -> Plain:
    lowered: Plain = {}
    for key, value in keywords.items():
        if (plain := key.strip().lower()) in lowered:
            raise ValueError(f"the key {plain!r} appears twice")
        lowered[plain] = _lower_keys(value, depth - 1) if depth and isinstance(value, Mapping) else value
    return lowered
