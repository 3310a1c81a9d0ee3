"""The option --set: keywords of the environment, of which one may have several values."""

import json
import re
from collections.abc import Collection
from typing import Annotated, NamedTuple

from uavwpt_agents.cli.console import of_task
from uavwpt_agents.support.keywords import as_text, checked_keywords, folder_name
from uavwpt_gym.scenario import PER_NODE_KEYS
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import Plain

_HELP = "A keyword of the environment, as max_speed=6. Can repeat. Several values, as max_speed=2,4,6, make a sweep."
Set = Annotated[list[str] | None, of_task(_HELP, "--set", metavar="KEY=VALUE")]

_MOST_VALUES = 100
_CONSTANTS = {"none": None, "null": None, "true": True, "false": False}
_ENDS_A_VALUE = re.compile(r"\s*(,|$)")


class Changes(NamedTuple):
    variants: list[Plain]  # the keywords of each
    swept: str | None  # the keyword in which they differ

    def flags(self, without: str = "") -> list[str]:
        """That give the same variants again."""
        flags = []
        for key in sorted(self.variants[0].keys() - {without}):
            values = dict.fromkeys(as_text(variant[key]) for variant in self.variants)
            flags += ["--set", f"{key}={','.join(values)}"]
        return flags


def read_changes(texts: list[str] | None, flags: Collection[str] = ()) -> Changes:
    """`flags` are the command's other options on a site."""
    given: dict[str, list[object]] = {}
    for text in texts or []:
        key, equals, values = text.partition("=")
        if not equals or not key.strip():
            raise ValueError(f"--set takes KEY=VALUE, as in --set max_speed=6; got {text[:60]!r}")
        key = key.strip().replace("-", "_")
        if (flag := f"--{key.replace('_', '-')}") in flags:
            raise ValueError(f"{key} is given twice, by {flag} and by --set; drop one")
        given.setdefault(key, []).extend(_values(key, values))

    fixed = {key: values[0] for key, values in given.items()}
    swept = [key for key, values in given.items() if len(values) > 1]
    if not swept:
        return Changes([checked_keywords(fixed)], None)
    key = swept[0]
    if len(swept) > 1:
        raise ValueError(
            f"only one keyword can have several values, but {' and '.join(swept)} do. Run a command for each value "
            "of the others. A place in the plane needs brackets, as in 'start=[3,4]'"
        )
    if len(given[key]) > _MOST_VALUES:
        raise ValueError(f"--set {key} has {len(given[key]):,} values; the limit is {_MOST_VALUES}")
    variants = [checked_keywords(fixed | {key: value}) for value in given[key]]
    if len({folder_name(key, variant[key]) for variant in variants}) < len(variants):
        raise ValueError(f"--set {key} has one value twice; drop one, or if it is one list, put it in brackets")
    return Changes(variants, key)


def _values(key: str, text: str) -> list[object]:
    """Each is JSON, a number, one of the constants, or else a word. Commas part them."""
    values = []
    more = True
    while more:
        value, text = _first_value(key, text.lstrip())
        values.append(value)
        _, comma, text = text.partition(",")
        more = bool(comma)
    if key in ("nodes", *PER_NODE_KEYS) and any(isinstance(value, float) for value in values):
        raise ValueError(f"--set {key} takes a list with a number for each node, in brackets: '{key}=[1,2,1]'")
    if key == "channel":  # as with --channel
        return [{"exponent": value} if isinstance(value, float) else value for value in values]
    return values


def _first_value(key: str, text: str) -> tuple[object, str]:
    """And the rest of the text."""
    if text.startswith(("[", "{", '"')):
        try:
            _, end = json.JSONDecoder().raw_decode(text)
        except (ValueError, RecursionError):
            end = 0
        if not end or not _ENDS_A_VALUE.match(text, end):
            example = """'surges={"rate": 0.6, "factor": 1.6}'"""
            raise ValueError(f"--set {key} is not valid JSON: {text[:60]}. Quote it for the shell, as in {example}")
        return storage.parse_json(text[:end], f"--set {key}"), text[end:]
    word, comma, rest = text.partition(",")
    return _of_word(key, word.strip()), comma + rest


def _of_word(key: str, word: str) -> object:
    if not word:
        raise ValueError(f"--set {key} has an empty value; to switch something off, write {key}=none")
    if word.lower() in _CONSTANTS:
        return _CONSTANTS[word.lower()]
    try:
        return float(word)
    except ValueError:
        return word
