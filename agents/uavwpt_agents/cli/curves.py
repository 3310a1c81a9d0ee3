"""The options --harvester and --channel, and those that say how to read their files."""

from collections.abc import Mapping
from contextlib import suppress
from typing import cast

from uavwpt_agents.cli.console import complain
from uavwpt_agents.policies.own_code import current_folder_first
from uavwpt_gym.channel import read_table
from uavwpt_gym.files.curves import names_a_table
from uavwpt_gym.harvester import Harvester, names_a_file
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import named_function
from uavwpt_gym.support.types import Plain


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
