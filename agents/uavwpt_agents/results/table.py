"""A scoreboard as rows of text, and as Markdown."""

import math
import re
from collections.abc import Iterable

from uavwpt_agents.results.entry import Entry
from uavwpt_agents.results.stats import Estimate
from uavwpt_gym.support.text import one_line

HEADINGS = ("policy", "mean", "95% interval", "IQM", "95% interval", "worst", "per step")


def digits(score: float) -> str:
    """Four decimals. A score short of the optimum is never shown as 1."""
    return ">0.9999" if 0.99995 <= score < 1 else f"{score:.4f}"


def interval(estimate: Estimate) -> str:
    """Rounded outward. One score alone has no interval."""
    if (estimate.low, estimate.high) == (0, 1):
        return "n/a"
    return f"{math.floor(estimate.low * 1e4) / 1e4:.4f}–{math.ceil(estimate.high * 1e4) / 1e4:.4f}"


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


def markdown(title: str, entries: Iterable[Entry], notes: Iterable[str]) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", one_line(text))

    lines = [f"### {escape(title)}", "", f"| {' | '.join(HEADINGS)} |", "|---|" + "--:|" * 6]
    lines += [f"| {' | '.join([escape(name), *numbers])} |" for name, *numbers in map(cells, entries)]
    return "\n".join([*lines, "", *(f"{escape(note)}.\n" for note in notes)])
