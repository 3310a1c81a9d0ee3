"""Results as rows of text, with their marks, and those as a plain table and as Markdown."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from uavwpt_agents.results.entry import Entry
from uavwpt_agents.results.stats import Estimate
from uavwpt_gym.support.text import one_line

HEADINGS = ("policy", "mean", "95% interval", "IQM", "95% interval", "worst", "per step")
UNKNOWN = "n/a"
NONE = "–"


class Grid(NamedTuple):
    """A table of text, in no format yet. Every format shows all of it."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()
    name_columns: int = 1  # which come first. The others have numbers


def digits(score: float, decimals: int = 4) -> str:
    """A score short of the optimum is never shown as 1."""
    if math.isnan(score):
        return UNKNOWN
    text = f"{score:.{decimals}f}"
    rounds_up_to_1 = score < 1 and float(text) == 1
    return ">0." + "9" * decimals if rounds_up_to_1 else text


def _outward(estimate: Estimate, decimals: int) -> tuple[float, float]:
    scale = 10**decimals
    return math.floor(estimate.low * scale) / scale, math.ceil(estimate.high * scale) / scale


def interval(estimate: Estimate) -> str:
    """One score alone has no interval."""
    if math.isnan(estimate.value) or (estimate.low, estimate.high) == (0, 1):
        return UNKNOWN
    return "{:.4f}–{:.4f}".format(*_outward(estimate, 4))


def with_interval(estimate: Estimate, sign: str = "") -> str:
    """To three decimals, for a table with many of them. `sign` is "+" for a lead."""
    if math.isnan(estimate.value):
        return UNKNOWN
    value = f"{estimate.value:+.3f}" if sign else digits(estimate.value, 3)
    if estimate.high - estimate.low == (2 if sign else 1):
        return f"{value} [{UNKNOWN}]"
    low, high = _outward(estimate, 3)
    return f"{value} [{low:{sign}.3f}, {high:{sign}.3f}]"


def mean_cell(entry: Entry, interval: bool = False) -> str:
    """In a table with no room for its label. `legend` explains the symbols."""
    text = with_interval(entry.mean) if interval else digits(entry.mean.value, 3)
    return text + "".join(mark.symbol for mark in entry.marks)


def legend(entries: Iterable[Entry | None]) -> list[str]:
    meanings = (f"{mark.symbol} {mark.meaning}" for entry in entries if entry for mark in entry.marks)
    return list(dict.fromkeys(meanings))


def marks_of(*entries: Entry | None) -> str:
    """In words. The failures of several entries are added up."""
    present = [entry for entry in entries if entry]
    failures = tuple(failure for entry in present for failure in entry.failures)
    words = {mark.symbol: mark.words for entry in present for mark in replace(entry, failures=failures).marks}
    return ", ".join(words.values())


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def label(entry: Entry, *more: str) -> str:
    remarks = [
        f"{len(entry.sources)} seeds" if len(entry.sources) > 1 else "",
        "model-free" if entry.model_free else "",
        "decentralised" if entry.decentralised else "",
        marks_of(entry),
    ]
    return with_remarks(one_line(entry.name), *remarks, *more)


def with_remarks(text: str, *remarks: str) -> str:
    return f"{text} ({', '.join(filter(None, remarks))})" if any(remarks) else text


def expenses(entry: Entry) -> dict[str, str]:
    """What is known of the price of its score, by its heading."""
    found = {}
    if entry.mean_training_steps is not None:
        found["training steps"] = _count(entry.mean_training_steps)
    if entry.mean_cost is not None:
        found["mean cost"] = UNKNOWN if math.isnan(entry.mean_cost) else f"{entry.mean_cost:.4g}"
    return found


def expenses_in_words(entry: Entry) -> list[str]:
    """For a table with no columns for them."""
    return [f"{heading} {text}" for heading, text in expenses(entry).items()]


def _count(number: int) -> str:
    rounded = float(f"{number:.3g}")
    return f"{rounded / 1e6:g}M" if rounded >= 1e6 else f"{rounded / 1e3:g}k" if rounded >= 1e3 else str(number)


def scoreboard(title: str, entries: list[Entry], notes: Sequence[str]) -> Grid:
    """It has a column for each expense that some row has."""
    further = sorted({heading for entry in entries for heading in expenses(entry)}, reverse=True)
    rows = [[*_cells(entry), *(expenses(entry).get(heading, NONE) for heading in further)] for entry in entries]
    return Grid(title, [*HEADINGS, *further], rows, notes)


def _cells(entry: Entry) -> list[str]:
    estimates = [text for estimate in (entry.mean, entry.iqm) for text in (digits(estimate.value), interval(estimate))]
    return [label(entry), *estimates, digits(entry.worst), duration(entry.decision_seconds)]


def plain(grid: Grid) -> str:
    rows = [grid.headings, *grid.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = ["  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]) for name, *numbers in rows]
    return "\n".join([grid.title, *lines, *(f"Note: {one_line(note)}." for note in grid.notes)])


def markdown(grid: Grid) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", one_line(text))

    lines = [f"### {escape(grid.title)}", "", f"| {' | '.join(grid.headings)} |"]
    lines.append("|---|" + "--:|" * (len(grid.headings) - 1))
    lines += [f"| {' | '.join([escape(name), *numbers])} |" for name, *numbers in grid.rows]
    return "\n".join([*lines, "", *(f"{escape(note)}.\n" for note in grid.notes)])
