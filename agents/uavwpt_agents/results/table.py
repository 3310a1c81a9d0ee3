"""A scoreboard as rows of text, as a plain table, and as Markdown."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from uavwpt_agents.results.entry import Entry
from uavwpt_agents.results.stats import Estimate
from uavwpt_gym.support.text import one_line

_STARRED = "A * marks a method that saw what is hidden, or failed in some episodes"
HEADINGS = ("policy", "mean", "95% interval", "IQM", "95% interval", "worst", "per step")


class Grid(NamedTuple):
    """A table of text, in no format yet. Its first column names the rows."""

    title: str
    headings: list[str]
    rows: list[list[str]]


def digits(score: float) -> str:
    """Four decimals. A score short of the optimum is never shown as 1."""
    return ">0.9999" if 0.99995 <= score < 1 else f"{score:.4f}"


def short_digits(score: float) -> str:
    """Likewise, with three."""
    return ">0.999" if 0.9995 <= score < 1 else f"{score:.3f}"


def interval(estimate: Estimate) -> str:
    """Rounded outward. One score alone has no interval."""
    if (estimate.low, estimate.high) == (0, 1):
        return "n/a"
    return f"{math.floor(estimate.low * 1e4) / 1e4:.4f}–{math.ceil(estimate.high * 1e4) / 1e4:.4f}"


def with_interval(estimate: Estimate, sign: str = "") -> str:
    """To three decimals, for a table with many of them. `sign` is "+" for a lead."""
    value = f"{estimate.value:+.3f}" if sign else short_digits(estimate.value)
    if estimate.high - estimate.low == (2 if sign else 1):
        return f"{value} [n/a]"
    low, high = math.floor(estimate.low * 1e3) / 1e3, math.ceil(estimate.high * 1e3) / 1e3
    return f"{value} [{low:{sign}.3f}, {high:{sign}.3f}]"


def mean_cell(entry: Entry, interval: bool = False) -> str:
    """In a table with no room for its label."""
    text = with_interval(entry.mean) if interval else short_digits(entry.mean.value)
    return f"{text}*" if entry.sees_truth or entry.failures else text


def stars_in(grid: Grid) -> list[str]:
    """The note that explains them, if it has any."""
    return [_STARRED] if any(cell.endswith("*") for _, *cells in grid.rows for cell in cells) else []


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def label(entry: Entry) -> str:
    remarks = []
    if len(entry.sources) > 1:
        remarks.append(f"{len(entry.sources)} seeds")
    if entry.sees_truth:
        remarks.append("sees the truth")
    if entry.model_free:
        remarks.append("model-free")
    if entry.decentralised:
        remarks.append("decentralised")
    if entry.failures:
        remarks.append(f"{len(entry.failures)} failed")
    return one_line(entry.name) + (f" ({', '.join(remarks)})" if remarks else "")


def cells(entry: Entry) -> list[str]:
    estimates = [text for estimate in (entry.mean, entry.iqm) for text in (digits(estimate.value), interval(estimate))]
    return [label(entry), *estimates, digits(entry.worst), duration(entry.decision_seconds)]


def plain(title: str, entries: Iterable[Entry], notes: Iterable[str]) -> str:
    rows = [list(HEADINGS), *map(cells, entries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = ["  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]) for name, *numbers in rows]
    return "\n".join([title, *lines, *(f"Note: {one_line(note)}." for note in notes)])


def markdown(title: str, entries: Iterable[Entry], notes: Iterable[str]) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", one_line(text))

    lines = [f"### {escape(title)}", "", f"| {' | '.join(HEADINGS)} |", "|---|" + "--:|" * 6]
    lines += [f"| {' | '.join([escape(name), *numbers])} |" for name, *numbers in map(cells, entries)]
    return "\n".join([*lines, "", *(f"{escape(note)}.\n" for note in notes)])
