"""The scoreboard as LaTeX and CSV."""

from collections.abc import Iterable

import numpy as np

from uavwpt_agents.results import Evaluation
from uavwpt_agents.results.table import HEADINGS, cells
from uavwpt_gym.support.text import one_line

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
Rows = tuple[list[str], list[list[object]]]


def latex(evaluations: list[Evaluation]) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in text)

    def row(texts: Iterable[str]) -> str:
        return " & ".join(map(escape, texts)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}"]
    for evaluation in evaluations:
        lines += [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{Share of the proven bound on {escape(evaluation.title)}.}}",
        ]
        lines += [r"\begin{tabular}{lrrrrrr}", r"\toprule", row(HEADINGS), r"\midrule"]
        lines += [row(cells(entry)) for entry in evaluation.ranking]
        lines += [
            r"\bottomrule",
            r"\end{tabular}",
            *(rf"\par{{\small {escape(one_line(note))}.}}" for note in evaluation.notes[:5]),
            r"\end{table}",
            "",
        ]
    return "\n".join(lines)


def scoreboard_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "seeds", "layouts", "mean", "mean_low", "mean_high", "iqm", "iqm_low", "iqm_high"]
    header += ["worst", "seconds_per_step", "failures", "gap", "sees_truth", "model_free", "decentralised"]
    rows: list[list[object]] = []
    for board in evaluations:
        for entry in board.ranking:
            scores = [*entry.run_scores.shape, *entry.mean, *entry.iqm, entry.worst]
            flags = [entry.sees_truth, entry.model_free, entry.decentralised]
            rows.append(
                [board.suite, entry.name, *scores, entry.decision_seconds, len(entry.failures), board.gap, *flags]
            )
    return header, rows


def episode_rows(evaluations: list[Evaluation]) -> Rows:
    header = ["suite", "policy", "run", "layout", "score", "upper_bound_joules", "error", "sees_truth"]
    any_batteries = any(board.has_batteries for board in evaluations)
    if any_batteries:
        header.append("upper_bound_seconds")
    rows: list[list[object]] = []
    for board in evaluations:
        for entry in board.entries:
            errors = {(failure.run, failure.layout): failure.error for failure in entry.failures}
            for (run, layout), score in np.ndenumerate(entry.run_scores):
                bound = float(board.upper_bounds[layout])
                error = errors.get((run, layout), "")
                joules, seconds = (None, bound) if board.has_batteries else (bound, None)
                row = [board.suite, entry.name, run, layout, float(score), joules, error, entry.sees_truth]
                rows.append([*row, seconds] if any_batteries else row)
    return header, rows
