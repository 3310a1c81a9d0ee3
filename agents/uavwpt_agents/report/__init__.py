"""The files that a benchmark writes."""

from pathlib import Path

from uavwpt_agents.report import page, tables
from uavwpt_agents.results import Evaluation, load_results, save_results
from uavwpt_agents.results.merging import holds_all_of
from uavwpt_agents.support.folders import keeping_aside
from uavwpt_gym.support import storage

_REPORT = ("scoreboard.csv", "episodes.csv", "scoreboard.md", "scoreboard.tex", "report.html")


def write_outputs(evaluations: list[Evaluation], out: Path) -> None:
    replaced = ("results.json", *_REPORT) if _would_lose_scores(evaluations, out / "results.json") else ()
    with keeping_aside(out, replaced, f"{out} held other results"):
        save_results(evaluations, out / "results.json")
        _write_report(evaluations, out)


def rebuild_report(evaluations: list[Evaluation], out: Path) -> None:
    replaced = _REPORT if _would_lose_scores(evaluations, out / "results.json") else ()
    with keeping_aside(out, replaced, f"the new report is not that of {out / 'results.json'}"):
        _write_report(evaluations, out)


def _would_lose_scores(evaluations: list[Evaluation], path: Path) -> bool:
    try:
        return not holds_all_of(evaluations, load_results(path))
    except FileNotFoundError:
        return False
    except ValueError:  # it is damaged, from a newer release, or not ours
        return True


def _write_report(evaluations: list[Evaluation], out: Path) -> None:
    """Everything that can be rebuilt from results.json."""
    storage.write_csv(out / "scoreboard.csv", *tables.scoreboard_rows(evaluations))
    storage.write_csv(out / "episodes.csv", *tables.episode_rows(evaluations))
    storage.write_text(out / "scoreboard.md", "\n".join(map(str, evaluations)))
    storage.write_text(out / "scoreboard.tex", tables.latex(evaluations))
    storage.write_text(out / "report.html", page.render(evaluations))
