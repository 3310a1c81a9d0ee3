"""The files that a benchmark writes."""

from pathlib import Path

from uavwpt_agents.report import page, tables
from uavwpt_agents.results import Evaluation, save_results
from uavwpt_gym.support import storage


def write_outputs(evaluations: list[Evaluation], out: Path) -> None:
    save_results(evaluations, out / "results.json")
    write_report(evaluations, out)


def write_report(evaluations: list[Evaluation], out: Path) -> None:
    """Everything that can be rebuilt from results.json."""
    html = page.render(evaluations)  # first, so that results that cannot be drawn leave no half set of files
    storage.write_csv(out / "scoreboard.csv", *tables.scoreboard_rows(evaluations))
    storage.write_csv(out / "episodes.csv", *tables.episode_rows(evaluations))
    storage.write_text(out / "scoreboard.md", "\n".join(map(str, evaluations)))
    storage.write_text(out / "scoreboard.tex", tables.latex(evaluations))
    storage.write_text(out / "report.html", html)
