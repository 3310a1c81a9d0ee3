"""Options that several subcommands share: the physics, and how to read a table of nodes."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, cast

import typer
from numpy.typing import ArrayLike

from uavwpt_agents.cli.console import complain, panel
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_agents.support.keywords import geometry_for_sites
from uavwpt_gym.channel import read_table
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.files.curves import names_a_table
from uavwpt_gym.files.reader import read_site
from uavwpt_gym.files.site import Pad, Site
from uavwpt_gym.fleet import MAX_UAVS, AnyScenario, Fleet, fleet_of, stated_fleet, why_no_line, with_changes
from uavwpt_gym.harvester import Harvester, names_a_file
from uavwpt_gym.scenario import PER_NODE_KEYS, place
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import named_function, one_named, positive, whole
from uavwpt_gym.support.types import Keywords, Plain
from uavwpt_gym.tasks import LINE, PLANE, Geometry, geometry_of, geometry_of_keywords


def read_curves(
    harvester: str | None, channel: str | None, frequency: float | None, envelope: bool, reading: Mapping[str, str]
) -> Plain:
    """A scenario's keywords, for those of the two that are given."""
    curves: Plain = {}
    if harvester is not None:
        curves["harvester"] = _harvester(harvester)
    if channel is not None:
        curves["channel"] = _channel(channel)

    how = {"frequency": frequency, "decimal": reading.get("decimal"), "encoding": reading.get("encoding")}
    files = {key: how | curve for key, curve in curves.items() if isinstance(curve, dict) and "file" in curve}
    if frequency is not None and not files:
        raise ValueError("--frequency chooses among the curves of --harvester FILE.csv or --channel FILE.csv")
    if envelope and "channel" not in files:
        raise ValueError("--channel-envelope is for the measured table of --channel FILE.csv")

    if "harvester" in curves:
        curves["harvester"] = Harvester(files.get("harvester", curves["harvester"]))
    if "channel" in files:
        curves["channel"] = _measured_channel({"envelope": envelope} | files["channel"])
    return curves


def _measured_channel(description: Plain) -> Plain:
    table = read_table(description)
    farthest = cast(list[float], table["distance"])[-1]
    complain(f"the channel's table ends at {farthest:g} m, and the gain is taken as 0 beyond it")
    return table


def _harvester(text: str) -> object:
    if _is_json(text):
        return _json("--harvester", text)
    if names_a_file(text):
        return {"file": text}
    with suppress(ValueError):
        return float(text)
    return text


def _channel(text: str) -> object:
    if _is_json(text):
        return _json("--channel", text)
    with suppress(ValueError):
        return {"exponent": float(text)}
    if names_a_table(text):
        return {"file": text}
    with current_folder_first():
        return named_function("--channel", text, "an exponent, a CSV or xlsx table, a JSON object or file, a function")


def _is_json(text: str) -> bool:
    return text.lower().endswith(".json") or text.lstrip().startswith("{")


def _json(flag: str, text: str) -> object:
    if text.lstrip().startswith("{"):
        return storage.parse_json(text, flag)
    return storage.read_json(text, 5 * storage.MEGABYTE)


Jobs = Annotated[int, typer.Option(help="Worker processes; -1 for all cores.")]
Place = Pad | ArrayLike | None  # a start or an end: a row of the file, metres, or free

_PHYSICS, _FILES = "Physics (replaces the file's)", "Reading the file"
_SITE_OPTIONS = {  # type, panel, help
    "uavs": (
        int,
        _PHYSICS,
        "Fly a fleet of this many. --start and --end then take one place, or one each: '0;40;free'.",
    ),
    "altitude": (float, _PHYSICS, "H in metres (default 5)."),
    "max_speed": (float, _PHYSICS, "V in m/s (default 1)."),
    "duration": (float, _PHYSICS, "T in seconds (default 20)."),
    "tx_power": (float, _PHYSICS, "P in watts (default 10)."),
    "tx_power_dbm": (float, _PHYSICS, "P in dBm."),
    "ref_gain": (float, _PHYSICS, "The channel's power gain at 1 m (default 0.001)."),
    "ref_gain_db": (float, _PHYSICS, "That gain in dB."),
    "start": (str, _PHYSICS, "Where the flight begins: metres, x,y in the plane, a row's name, or free (the default)."),
    "end": (str, _PHYSICS, "Where it finishes, likewise (default: free)."),
    "offsets": (str, _PHYSICS, "Each node's sideways distance in metres, as 0,2.5,-1."),
    "weights": (str, _PHYSICS, "Each node's need, as 1,2,0.5."),
    "harvester": (
        str,
        _PHYSICS,
        "An efficiency, p2110b, a measured curve's CSV or xlsx, or a JSON object or file.",
    ),
    "channel": (
        str,
        _PHYSICS,
        "A path-loss exponent, a measured table's CSV or xlsx, a JSON object or file, or module:function.",
    ),
    "frequency": (float, _PHYSICS, "Which of the curves in the harvester's or the channel's file, in MHz."),
    "encoding": (str, _FILES, "The code page, such as cp1251."),
    "decimal": (str, _FILES, "The decimal mark: . or ,"),
    "columns": (str, _FILES, "The columns in order, as 'name,x (ft),-,y (ft)'. One with no unit keeps its heading's."),
    "crs": (str, _FILES, "The coordinate system of x and y, such as EPSG:32632."),
    "layer": (str, _FILES, "The layer or sheet, in a file with several."),
    "depot": (
        str,
        _FILES,
        "The row that the flight starts and ends at, which is no node: its name, or first. A fleet's pads as 'a;b'.",
    ),
}
_SWITCHES = {  # panel, help
    "plane": (_PHYSICS, "Fly in the plane. That is the default for a site that no line fits."),
    "line": (_PHYSICS, "Fly along a line, however poor its fit."),
    "beam": (_PHYSICS, "Serve one node at a time, as with a steered antenna or time slots."),
    "batteries": (
        _FILES,
        "Read each node's charge, drain and capacity, and make the network's lifetime the objective.",
    ),
    "channel_envelope": (_PHYSICS, "Where the gain in --channel's table rises, use the least falling curve above it."),
}


@dataclass(frozen=True)
class SiteOptions:
    """The options above, as far as they were used."""

    geometry: Geometry | None
    uavs: int | None
    physics: Keywords
    reading: Keywords
    in_turn: bool = False

    @property
    def flags(self) -> list[str]:
        switches = [self.geometry.name] if self.geometry else []
        if self.uavs is not None:
            switches.append("uavs")
        return [f"--{name.replace('_', '-')}" for name in [*switches, *self.physics, *self.reading]]

    def load(
        self, files: list[Path], geometry: Geometry | None = None, altitude: float | None = None
    ) -> list[tuple[AnyScenario, Site]]:
        """Each file's scenario and site. What there is to know about how it was read goes to standard error.

        With no `geometry` and no flag, they are flown along lines if those fit at this `altitude`, or at the flag's.
        """
        read = [stated_fleet(file) or read_site(file, **self.reading) for file in files]
        if (self.geometry or geometry) is None:
            geometry = _fitting_geometry(read, self.physics.get("altitude", altitude))
        return [self._loaded(file, found, geometry or LINE) for file, found in zip(files, read, strict=True)]

    def _loaded(self, file: Path, found: Fleet | Site, geometry: Geometry) -> tuple[AnyScenario, Site]:
        if isinstance(found, Fleet):
            return self._changed(found, file), Site(file)
        scenario, site = self.place(found, geometry)
        for line in [*site.notes, *(f"warning: {assumed}" for assumed in site.assumptions)]:
            complain(line)
        return scenario, site

    def _changed(self, fleet: Fleet, file: Path) -> Fleet:
        fixed = [flag for flag in self.flags if flag in ("--start", "--end") or flag[2:] in self.reading]
        if self.uavs not in (None, len(fleet.starts)):
            fixed.append("--uavs")
        if self.geometry and self.geometry is not geometry_of(fleet.scenario):
            fixed.append(f"--{self.geometry.name}")
        if fixed:
            raise ValueError(f"{file} is a fleet, with UAVs, starts and ends of its own; drop {fixed[0]}")
        return with_changes(fleet, self.physics)

    def place(self, site: Site, geometry: Geometry = LINE) -> tuple[AnyScenario, Site]:
        kind = self.geometry or geometry_of_keywords(site.keywords, geometry)
        if kind is LINE and site.keywords is None:
            site = site.along_line()
        given = {key: self._places(key, kind, site) for key in ("start", "end") if key in self.physics or site.pads}
        fixed = {key: [_position(one, kind) for one in places] for key, places in given.items()}
        scenario, placed = place(
            kind.scenario, site, **self.physics | {key: places[0] for key, places in fixed.items()}
        )
        count = self.uavs or 1
        starts, ends = (given.get(key, [None] * count) for key in ("start", "end"))
        placed = replace(placed, starts=tuple(map(_named, starts)), ends=tuple(map(_named, ends)))
        if self.uavs is None:
            return scenario, placed
        starts, ends = (fixed.get(key, [getattr(scenario, key)] * count) for key in ("start", "end"))
        members = Fleet(scenario.replace(start=None, end=None, harvester=None), starts, ends).members
        with_harvester = [member.replace(harvester=scenario.harvester) for member in members]
        return fleet_of(*with_harvester, in_turn=self.in_turn), placed

    def _places(self, flag: str, kind: Geometry, site: Site) -> list[Place]:
        """One for each UAV. A fleet's are parted by semicolons, or all the same."""
        count = self.uavs or 1
        if flag not in self.physics:
            if len(site.pads) not in (1, count):
                raise ValueError(f"--depot names {len(site.pads)} pads; give --uavs {len(site.pads)}, or name one")
            return [*site.pads] * (count // len(site.pads))
        texts = self.physics[flag].split(";") if self.uavs else [self.physics[flag]]
        if len(texts) not in (1, count):
            raise ValueError(f"--{flag} must give one place for all UAVs, or {count} with ; between them")
        return [_place(flag, text.strip(), kind, site) for text in texts] * (count // len(texts))


def _fitting_geometry(read: list[Fleet | Site], altitude: float | None) -> Geometry:
    for site in read:
        if isinstance(site, Site) and (why := why_no_line(site, altitude)):
            complain(f"{site.path}: {why}, so the UAV flies in the plane; --line insists on a line")
            return PLANE
    return LINE


def number_list(flag: str, text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")] if text.strip() else []
    except ValueError:
        raise ValueError(f"--{flag} must be numbers with commas between them, as 1,4.5,9; got {text[:60]!r}") from None


def _place(flag: str, text: str, kind: Geometry, site: Site) -> Place:
    rows = site.places if site.names else list(site.pads)
    names = [row.name for row in rows]
    row = rows[names.index(text)] if text in names else None
    if text == "free" and row is None:
        return None
    try:
        numbers = number_list(flag, text)
    except ValueError:
        if not rows:
            raise ValueError(f"--{flag} must be a position in metres, or a node's name; got {text[:60]!r}") from None
        return rows[names.index(one_named(f"node for --{flag}", text, names))]
    if row and kind is LINE and numbers != [row.point.real]:
        raise ValueError(
            f"--{flag} {text} is both a node's name and a number of metres; for the metres write {numbers[0]:+}, and "
            f"for that node give its place, {row.point.real:+.3f}, or rename it"
        )
    return row or (numbers[0] if len(numbers) == 1 else numbers)


def _position(place: Place, kind: Geometry) -> ArrayLike | None:
    if isinstance(place, Pad):
        return place.point.real if kind is LINE else to_positions(place.point)
    return place


def _named(place: Place) -> Pad | None:
    return place if isinstance(place, Pad) else None


def with_site_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above. It gets them as `site`."""

    @functools.wraps(command)
    def wrapper(
        plane: bool, line: bool, beam: bool, channel_envelope: bool, batteries: bool, **arguments: object
    ) -> None:
        if plane and line:
            raise ValueError("give either --plane or --line")
        geometry = PLANE if plane else LINE if line else None
        physics: Keywords = {key: value for key in _SITE_OPTIONS if (value := arguments.pop(key)) is not None}
        reading = {key: physics.pop(key) for key in list(physics) if _SITE_OPTIONS[key][1] == _FILES}
        if batteries:
            reading["batteries"] = True
        if beam:
            physics["beam"] = True
        physics |= {key: number_list(key, physics[key]) for key in PER_NODE_KEYS if key in physics}
        frequency = physics.pop("frequency", None)
        size = whole("--uavs", physics.pop("uavs"), 1, MAX_UAVS) if "uavs" in physics else None
        with storage.noting_reads():
            harvester, channel = physics.get("harvester"), physics.get("channel")
            physics |= read_curves(harvester, channel, frequency, channel_envelope, reading)
            command(**arguments, site=SiteOptions(geometry, size, physics, reading))

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "site"]
    for key, (title, text) in _SWITCHES.items():
        switch = Annotated[bool, panel(title)(text, f"--{key.replace('_', '-')}")]
        parameters.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=False, annotation=switch))
    for key, (kind, title, text) in _SITE_OPTIONS.items():
        annotation = Annotated[kind | None, panel(title)(text)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def own_scenarios(
    files: list[Path],
    site: SiteOptions,
    suite: str | None,
    variants: Sequence[Plain] = (),
    geometry: Geometry | None = None,
) -> list[AnyScenario] | None:
    """What --scenario names, for a suite and its `variants` from --set."""
    if site.flags and not files:
        key = site.flags[0][2:].replace("-", "_")
        of_a_suite = f". To change a suite, use --set {key}=VALUE" if key in (*site.physics, "uavs") else ""
        raise ValueError(f"{site.flags[0]} needs --scenario FILE, the site that it applies to{of_a_suite}")
    geometry = geometry_for_sites(suite) or geometry
    altitudes = [positive("altitude", variant["altitude"]) for variant in variants if "altitude" in variant]
    return [scenario for scenario, _ in site.load(files, geometry, min(altitudes, default=None))] or None


def check_outputs(*outputs: Path | None) -> None:
    """Refuse, before any work, to write over an input or to write one file twice."""
    taken = []
    for output in filter(None, outputs):
        storage.check_not_read(output)
        if output.resolve() in taken:
            raise ValueError(f"{output} is already another output; choose another name")
        if output.is_dir():
            raise ValueError(f"{output} is a folder; give the name of a file to write")
        taken.append(output.resolve())
