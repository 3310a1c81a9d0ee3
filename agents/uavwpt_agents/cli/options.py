"""Options that several subcommands share: the physics, and how to read a table of nodes."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from uavwpt_gym.files import storage

Jobs = Annotated[int, typer.Option(help="Worker processes; -1 for all cores.")]

_PHYSICS, _TABLES = "Physics (replaces the file's)", "Reading an ambiguous table"
_SITE_OPTIONS = {  # keyword of `Scenario.load`: type, panel, help
    "altitude": (float, _PHYSICS, "H in metres (default 5)."),
    "max_speed": (float, _PHYSICS, "V in m/s (default 1)."),
    "duration": (float, _PHYSICS, "T in seconds (default 20)."),
    "tx_power": (float, _PHYSICS, "P in watts (default 10)."),
    "tx_power_dbm": (float, _PHYSICS, "P in dBm."),
    "ref_gain": (float, _PHYSICS, "The channel's power gain at 1 m (default 0.001)."),
    "ref_gain_db": (float, _PHYSICS, "That gain in dB."),
    "start": (float, _PHYSICS, "Where the flight begins, in metres (default: free)."),
    "end": (float, _PHYSICS, "Where it finishes, in metres (default: free)."),
    "offsets": (str, _PHYSICS, "Each node's sideways distance in metres, as 0,2.5,-1."),
    "weights": (str, _PHYSICS, "Each node's need, as 1,2,0.5."),
    "harvester": (str, _PHYSICS, "An efficiency, p2110b, a JSON object or a JSON file."),
    "encoding": (str, _TABLES, "The code page, such as cp1251."),
    "decimal": (str, _TABLES, "The decimal mark: . or ,"),
    "columns": (str, _TABLES, "The columns in order, as name,x,-,weight."),
}
FILE_OPTIONS = [key for key, (_, panel, _) in _SITE_OPTIONS.items() if panel == _TABLES]


def number_list(flag: str, text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")] if text.strip() else []
    except ValueError:
        raise ValueError(f"--{flag} must be numbers with commas between them, as 1,4.5,9; got {text[:60]!r}") from None


def _harvester(text: str) -> Any:
    if text.lower().endswith(".json"):
        return storage.read_json(text, storage.MEGABYTE)
    if text.lstrip().startswith("{"):
        return storage.parse_json(text, "--harvester")
    try:
        return float(text)
    except ValueError:
        return text


def with_site_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the options above. It gets those that were used as `site`, ready for `load_site`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        site = {key: value for key in _SITE_OPTIONS if (value := arguments.pop(key)) is not None}
        site |= {key: number_list(key, site[key]) for key in ("offsets", "weights") if key in site}
        if "harvester" in site:
            site["harvester"] = _harvester(site["harvester"])
        return command(**arguments, site=site)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "site"]
    for key, (kind, panel, text) in _SITE_OPTIONS.items():
        annotation = Annotated[kind | None, typer.Option(help=text, rich_help_panel=panel)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def check_outputs(source: Path | None, *outputs: Path | None) -> None:
    """Refuse, before any work, to write over the input or to write one file twice."""
    taken = [source.resolve()] if source else []
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise ValueError(f"{output} is already the input or another output; choose another name")
        if output.is_dir():
            raise ValueError(f"{output} is a folder; give the name of a file to write")
        taken.append(output.resolve())
