"""The scoreboard as LaTeX and CSV."""

from typing import Any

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
Rows = tuple[list[str], list[list[Any]]]


def latex(evaluations: list[Evaluation]) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in text)

    def row(texts: Any) -> str:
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
    rows = [
        [
            board.suite,
            e.name,
            *e.run_scores.shape,
            *e.mean,
            *e.iqm,
            e.worst,
            e.decision_seconds,
            len(e.failures),
            board.gap,
            e.sees_truth,
        ]
        for board in evaluations
        for e in board.ranking
    ]
    return [*header, "worst", "seconds_per_step", "failures", "gap", "sees_truth"], rows


def episode_rows(evaluations: list[Evaluation]) -> Rows:
    rows = []
    for board in evaluations:
        for entry in board.entries:
            errors = {(failure.run, failure.layout): failure.error for failure in entry.failures}
            for run, scores in enumerate(entry.run_scores.tolist()):
                for layout, (score, bound) in enumerate(zip(scores, board.upper_bounds.tolist(), strict=True)):
                    rows.append(
                        [
                            board.suite,
                            entry.name,
                            run,
                            layout,
                            score,
                            bound,
                            errors.get((run, layout), ""),
                            entry.sees_truth,
                        ]
                    )
    return ["suite", "policy", "run", "layout", "score", "upper_bound_joules", "error", "sees_truth"], rows
