"""Argument checks. Every message names the argument and the fix."""

import difflib
import importlib.util
import math
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import cast

import numpy as np
from gymnasium.envs.registration import load_env_creator

from uavwpt_gym.support.text import as_typed
from uavwpt_gym.support.types import Item, Plain

MAX_NODES = 2_000
MAX_STEPS = 100_000
MAX_SPAN_RATIO = 1e5  # span of the nodes, start and end, over the altitude
MAX_COORDINATE_RATIO = 1e9  # further from the origin, float64 positions get coarse beside the altitude
MAGNITUDE = 1e20  # physical quantities lie within [1 / MAGNITUDE, MAGNITUDE], so products cannot overflow


class Checked(Mapping[str, Item]):
    """A part of a scenario that has passed its checks, as a read-only dict."""

    _fields: Mapping[str, Item]

    def to_dict(self) -> Plain:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in self._fields.items()}

    def __getitem__(self, key: str) -> Item:
        return self._fields[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return repr(self.to_dict())


def finite(name: str, value: object) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            return finite(name, value.item())
        is_pair = name.startswith(("nodes", "start", "end")) and np.iterable(value) and not isinstance(value, str)
        hint = "; for [x, y] pairs use PlaneScenario (--plane)" if is_pair else ""
        raise ValueError(f"{name} must be a number, got {reprlib.repr(value)}{hint}")
    if not -MAGNITUDE <= cast(float, value) <= MAGNITUDE:
        raise ValueError(f"{name} must be a finite number within ±{MAGNITUDE:g}, got {reprlib.repr(value)}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    if number < 1 / MAGNITUDE:
        raise ValueError(f"{name} must be at least {1 / MAGNITUDE:g}, got {number:g}; use SI units")
    return number


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        limits = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {limits}, got {reprlib.repr(value)}")
    return int(value)


def numbers(name: str, values: object, count: int | None = None, most: int = MAX_NODES) -> tuple[float, ...]:
    """A flat list of finite numbers; with `count`, one for each node."""
    unordered = isinstance(values, str | bytes | Mapping | set | frozenset)
    if unordered or not isinstance(values, Collection) or getattr(values, "ndim", 1) != 1:
        raise ValueError(f"{name} must be a flat list of numbers, got {reprlib.repr(values)}")
    if count is not None and len(values) != count:
        raise ValueError(f"{name} must have one value for each of the {count} nodes, got {len(values)}")
    if len(values) > most:
        raise ValueError(f"{name} has {len(values):,} values; the limit is {most:,}")
    items = values.tolist() if isinstance(values, np.ndarray) else values
    return tuple(
        x if type(x) is float and abs(x) <= MAGNITUDE else finite(f"{name}[{i}]", x) for i, x in enumerate(items)
    )


def one_of(what: str, name: object, known: Iterable[str]) -> str:
    """`name`, if it is known; otherwise an error with the nearest known name."""
    choices = list(known)
    if isinstance(name, str) and name in choices:
        return name
    near = difflib.get_close_matches(str(name)[:80].lower(), choices, n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"
    raise ValueError(f"unknown {what} {reprlib.repr(name)}; {hint}")


def one_named(what: str, typed: str, names: Iterable[str]) -> str:
    """`one_of` for names from a user's file, which may hold a no-break space or another form of an accent."""
    choices = list(names)
    exact = [name for name in choices if name == typed]
    alike = exact or [name for name in choices if as_typed(name) == as_typed(typed)]
    if len(alike) > 1:
        raise ValueError(f"{reprlib.repr(typed)} is the name of more than one {what}; rename one")
    return alike[0] if alike else one_of(what, typed, choices)


def known_keys(what: str, given: Iterable[object], known: Collection[str]) -> None:
    for key in given:
        one_of(what, key, known)


class UnknownKeyword(TypeError, ValueError):
    """A TypeError in Python's own words, which other libraries look for, and a ValueError like all bad input."""


def refuse_keywords(function: str, unknown: Iterable[str], known: Collection[str]) -> None:
    for key in unknown:
        near = difflib.get_close_matches(key.lower(), known, n=1)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise UnknownKeyword(f"{function}() got an unexpected keyword argument {key!r}{hint}")


def check_count(count: int) -> None:
    """Refuse a file with too many nodes."""
    if count > MAX_NODES:
        raise ValueError(f"it has more than {MAX_NODES:,} nodes; the limit is {MAX_NODES:,}")


def from_db(name: str, decibels: float) -> float:
    level = finite(name, decibels)
    if abs(level) > 200:
        raise ValueError(f"{name} must lie within ±200 dB, got {level:g}")
    return float(10.0 ** (level / 10))


def from_dbm(name: str, dbm: float) -> float:
    return from_db(name, dbm) / 1000


def named_function(keyword: str, given: object, what: str) -> Callable[..., object]:
    """A user's function, from itself or from its "module:name"."""
    try:
        function = load_env_creator(given) if isinstance(given, str) and is_a_name(given) else given
    except (ImportError, AttributeError, SyntaxError) as error:
        raise ValueError(f"{keyword} {given!r} cannot be loaded: {error}") from error
    if not callable(function):
        raise ValueError(f"{keyword} must be {what}, or its 'module:name'; got {given!r:.60}")
    return function


def is_a_name(text: str) -> bool:
    module, _, name = text.partition(":")
    return all(module.split(".")) and name.isidentifier()


def require(module: str, extra: str, purpose: str) -> None:
    """Refuse to go on without an optional dependency."""
    if importlib.util.find_spec(module) is None:
        raise ImportError(
            f"{purpose} needs {module.replace('_', '-')}; install the {extra} extra, uavwpt-gym[{extra}]: "
            f"in the checkout, run pip install '.[{extra}]'"
        )
