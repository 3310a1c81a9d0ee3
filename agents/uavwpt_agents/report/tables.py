"""The scoreboard as rows of text, Markdown, LaTeX and CSV."""

import math
import re
from typing import Any

from uavwpt_agents.results import Entry, Evaluation
from uavwpt_agents.stats import Estimate
from uavwpt_agents.text import one_line

HEADINGS = ("policy", "mean", "95% interval", "IQM", "95% interval", "worst", "per step")
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after a row's end, these would be taken for its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "µ": r"$\mu$",
    "–": "--",
}
Rows = tuple[list[str], list[list[Any]]]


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


def title(evaluation: Evaluation) -> str:
    count = len(evaluation.scenarios)
    return one_line(f"{evaluation.suite}: {count} layout{'s' * (count != 1)}, {evaluation.steps} steps")


def label(entry: Entry) -> str:
    remarks = [f"{len(entry.sources)} seeds"] * (len(entry.sources) > 1)
    remarks += [f"{len(entry.failures)} failed"] * bool(entry.failures)
    return one_line(entry.name) + (f" ({', '.join(remarks)})" if remarks else "")


def cells(entry: Entry) -> list[str]:
    estimates = [text for estimate in (entry.mean, entry.iqm) for text in (digits(estimate.value), interval(estimate))]
    return [label(entry), *estimates, digits(entry.worst), duration(entry.decision_seconds)]


def markdown(evaluations: list[Evaluation]) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$#]", r"\\\g<0>", one_line(text))

    lines = []
    for evaluation in evaluations:
        lines += [f"### {escape(title(evaluation))}", "", f"| {' | '.join(HEADINGS)} |", "|---|" + "--:|" * 6]
        for name, *numbers in map(cells, evaluation.ranking):
            lines.append(f"| {' | '.join([escape(name), *numbers])} |")
        lines += ["", *(f"{escape(note)}.\n" for note in evaluation.notes)]
    return "\n".join(lines)


def latex(evaluations: list[Evaluation]) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in text)

    def row(texts: Any) -> str:
        return " & ".join(map(escape, texts)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}"]
    for evaluation in evaluations:
        lines += [r"\begin{table}", r"\centering", rf"\caption{{Share of the optimum on {escape(title(evaluation))}.}}"]
        lines += [r"\begin{tabular}{lrrrrrr}", r"\toprule", row(HEADINGS), r"\midrule"]
        lines += [row(cells(entry)) for entry in evaluation.ranking]
        lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def scoreboard_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "seeds", "layouts", "mean", "mean_low", "mean_high", "iqm", "iqm_low", "iqm_high"]
    rows = [
        [board.suite, e.name, *e.run_scores.shape, *e.mean, *e.iqm, e.worst, e.decision_seconds, len(e.failures)]
        for board in evaluations
        for e in board.ranking
    ]
    return [*header, "worst", "seconds_per_step", "failures"], rows


def episode_rows(evaluations: list[Evaluation]) -> Rows:
    rows = []
    for board in evaluations:
        for entry in board.entries:
            errors = {(failure.run, failure.layout): failure.error for failure in entry.failures}
            for run, scores in enumerate(entry.run_scores.tolist()):
                for layout, (score, bound) in enumerate(zip(scores, board.upper_bounds.tolist(), strict=True)):
                    rows.append([board.suite, entry.name, run, layout, score, bound, errors.get((run, layout), "")])
    return ["suite", "policy", "run", "layout", "score", "upper_bound_joules", "error"], rows
