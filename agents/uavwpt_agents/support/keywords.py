"""The keywords that make a variant of a suite with nothing to register, and their names in tables and folders."""

import hashlib
import inspect
import json
import re
from collections.abc import Mapping

import gymnasium

from uavwpt_gym import UavWptEnv
from uavwpt_gym.runtime.base_env import plain
from uavwpt_gym.runtime.hidden import HIDING_KEYWORDS
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import PLANE, Geometry

OWN_SCENARIOS = "own scenarios"  # in place of a suite's name
_ELSEWHERE = {
    "suite": "name the suite as suite= (--suite)",
    "scenario": "give it as scenarios=, or to train as scenario= (--scenario)",
    "render_mode": "uavwpt replay draws an episode",
}
_NEVER_LISTS = (
    *("uavs", "num_nodes", "length", "steps", "control", "reward", "sampler", "harvester", "channel", "batteries"),
    *("altitude", "max_speed", "duration", "tx_power", "tx_power_dbm", "ref_gain", "ref_gain_db", *HIDING_KEYWORDS),
)
_DEEPEST = 8
_LONGEST = 48  # characters of a value's name


def checked_keywords(given: Mapping[str, object] | None) -> Plain:
    """In one order and one form, so that equal variants get equal names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise ValueError(f"keywords must be a dict such as {{'max_speed': 6}}, got {given!r:.60}")
    for key, value in given.items():
        _check_depth(key, value, _DEEPEST)
    keywords = {key: _whole_if_it_is(plain(given[key])) for key in sorted(given)}
    for key, value in keywords.items():
        if key in _ELSEWHERE:
            raise ValueError(f"{key} cannot be among the keywords; {_ELSEWHERE[key]}")
        if key in _NEVER_LISTS and isinstance(value, list):
            raise ValueError(
                f"{key} takes one value. For a sweep, write --set {key}=A,B,C with no brackets; or in Python make "
                "a call for each value, with an out= of its own, and give those folders to uavwpt report"
            )
    return keywords


def _check_depth(key: str, value: object, levels: int) -> None:
    if isinstance(value, Mapping | list | tuple):
        if not levels:
            raise ValueError(f"{key} has lists or dicts more than {_DEEPEST} deep, and no keyword takes such a value")
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_depth(key, item, levels - 1)


def _whole_if_it_is(value: object) -> object:
    if isinstance(value, dict):
        return {key: _whole_if_it_is(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_whole_if_it_is, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def geometry_for_sites(suite: str | None) -> Geometry | None:
    """A suite in the plane has a user's site read for the plane. With any other, the site decides."""
    return PLANE if suite in SUITES and SUITES[suite].geometry is PLANE else None


def as_text(value: object) -> str:
    """As `--set` takes it. A function is shown by its name."""
    if isinstance(value, str):
        return value
    if callable(value):
        return name_of_code(value)
    return "none" if value is None else json.dumps(value, separators=(",", ":"), sort_keys=True, default=name_of_code)


def name_of_code(thing: object) -> str:
    """A function at the top of a module has a name of its own. Any other code needs its digest too."""
    name = str(getattr(thing, "__name__", type(thing).__name__))
    if name != "<lambda>" and getattr(thing, "__qualname__", None) == name:
        return name
    _, _, digest = name_with_digest(thing).rpartition("#")
    return f"{name}#{digest}"


def name_with_digest(thing: object) -> str:
    """Code is known by its name and a digest of its text, and another object by its class and its plain attributes."""
    if isinstance(thing, gymnasium.Space):
        return repr(thing)
    code = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
    name = f"{getattr(code, '__module__', '')}:{getattr(code, '__qualname__', '')}"
    if code is UavWptEnv:
        return "uavwpt_gym:UavWptEnv"
    try:
        text = inspect.getsource(code)
    except (OSError, TypeError):
        text = ""
    state = [cell.cell_contents for cell in getattr(thing, "__closure__", None) or ()]
    if inspect.isfunction(thing) and thing.__name__ == "<lambda>":  # several may share a line, or have no file
        state += [thing.__code__.co_code.hex(), thing.__code__.co_consts, thing.__code__.co_names, thing.__defaults__]
    if code is not thing:
        state += [getattr(thing, "keywords", None), getattr(thing, "__dict__", None)]
    text += json.dumps(plain(state), default=lambda other: type(other).__name__, skipkeys=True)
    return f"{name}#{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def short_text(value: object) -> str:
    text = as_text(value)
    if len(text) <= _LONGEST:
        return text
    return f"{text[: _LONGEST - 10]}...{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def variant_name(suite: str, keywords: Mapping[str, object], split: str = "test") -> str:
    """Such as "fleet (max_speed=6, uavs=2)". So no table can pass it off as the suite's test layouts."""
    remarks = [f"{key}={short_text(value)}" for key, value in keywords.items()]
    if split != "test":
        remarks.append(split)
    return f"{suite} ({', '.join(remarks)})" if remarks else suite


def folder_name(key: str, value: object) -> str:
    return re.sub(r"[^\w.+-]+", "-", f"{key}-{short_text(value)}").rstrip("-.")
