"""The files that a benchmark writes."""

from collections.abc import Iterable
from itertools import starmap
from pathlib import Path

from uavwpt_agents.report import figures, latex, page, plots, tables
from uavwpt_agents.results import Evaluation, load_results, save_results
from uavwpt_agents.results.merging import holds_all_of
from uavwpt_agents.results.sweeps import sweeps_in
from uavwpt_agents.support.folders import keeping_aside, move_aside
from uavwpt_gym.support import storage

_OF_A_SWEEP = ("sweep.csv", "sweep.tex", "sweep.pdf")
_REPORT = (
    *("report.html", "episodes.csv", "scoreboard.csv", "scoreboard.md", "scoreboard.tex"),
    *("summary.csv", "summary.tex", "summary.pdf", "leads.csv", "leads.tex", "profiles.pdf", *_OF_A_SWEEP),
)


def write_outputs(evaluations: list[Evaluation], out: Path) -> None:
    replaced = ("results.json", *_REPORT) if _would_lose_scores(evaluations, out / "results.json") else ()
    with keeping_aside(out, replaced, f"{out} held other results"):
        save_results(evaluations, out / "results.json")
        _write_report(evaluations, out)
    _put_away_an_old_sweep(evaluations, out, is_kept=bool(replaced))


def rebuild_report(evaluations: list[Evaluation], out: Path) -> None:
    replaced = _REPORT if _would_lose_scores(evaluations, out / "results.json") else ()
    with keeping_aside(out, replaced, f"the new report is not that of {out / 'results.json'}"):
        _write_report(evaluations, out)
    _put_away_an_old_sweep(evaluations, out, is_kept=bool(replaced))


def _put_away_an_old_sweep(evaluations: list[Evaluation], out: Path, is_kept: bool) -> None:
    """Left beside a report that has none, it would pass for a part of it."""
    if sweeps_in(evaluations):
        return
    if not is_kept:
        move_aside(out, _OF_A_SWEEP, f"{out} held a sweep")
    for name in _OF_A_SWEEP:
        (out / name).unlink(missing_ok=True)


def _would_lose_scores(evaluations: list[Evaluation], path: Path) -> bool:
    try:
        return not holds_all_of(evaluations, load_results(path))
    except FileNotFoundError:
        return False
    except ValueError:  # it is damaged, from a newer release, or not ours
        return True


def _write_report(evaluations: list[Evaluation], out: Path) -> None:
    """Everything that can be rebuilt from results.json."""
    storage.write_csv(out / "episodes.csv", *tables.episode_rows(evaluations))
    storage.write_text(out / "scoreboard.md", "\n".join(board.to_markdown() for board in evaluations))
    _write_table(out / "scoreboard", tables.scoreboard_rows(evaluations), map(tables.scoreboard_grid, evaluations))
    _write_table(out / "summary", tables.summary_rows(evaluations), tables.summary_grids(evaluations))
    leads = {board: tables.leads_on(board) for board in evaluations if len(board.entries) > 1}
    _write_table(out / "leads", tables.lead_rows(leads), starmap(tables.leads_grid, leads.items()))
    if sweeps := sweeps_in(evaluations):
        _write_table(out / "sweep", tables.sweep_rows(sweeps), ((sweep.grid, sweep.notes) for sweep in sweeps))

    with plots.plain_style():
        drawn = figures.draw_all(evaluations)
        for name, figure in drawn.items():
            plots.save_figure(figure, out / f"{name}.pdf")
        shown = {name: plots.as_svg(figure) for name, figure in drawn.items() if name != "profiles"}
    storage.write_text(out / "report.html", page.render(evaluations, shown))


def _write_table(path: Path, rows: tables.Rows, grids: Iterable[tables.WithNotes]) -> None:
    storage.write_csv(path.with_suffix(".csv"), *rows)
    storage.write_text(path.with_suffix(".tex"), latex.document(grids))
