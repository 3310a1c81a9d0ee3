"""The files that a benchmark writes."""

from collections.abc import Iterable
from itertools import starmap
from pathlib import Path

from uavwpt_agents.report import figures, latex, page, plots, tables
from uavwpt_agents.results import Evaluation, load_results, save_results
from uavwpt_agents.results.merging import holds_all_of
from uavwpt_agents.results.sweeps import sweeps_in
from uavwpt_agents.results.table import Grid
from uavwpt_agents.support.folders import writing_into
from uavwpt_gym.support import storage

_OF_A_SWEEP = ("sweep.csv", "sweep.tex", "sweep.pdf")
_OF_ANY_REPORT = (
    *("results.json", "report.html", "episodes.csv", "scoreboard.csv", "scoreboard.md", "scoreboard.tex"),
    *("summary.csv", "summary.tex", "summary.pdf", "leads.csv", "leads.tex", "profiles.pdf"),
)
OUTPUTS = (*_OF_ANY_REPORT, *_OF_A_SWEEP)


def write_outputs(evaluations: list[Evaluation], out: Path, is_rebuilt: bool = False) -> None:
    """A report `is_rebuilt` if its results are those in `out`, which then stay as they are."""
    old = _results_in(out)
    has_a_sweep = bool(sweeps_in(evaluations))
    old_sweep = _OF_A_SWEEP if sweeps_in(old or []) else ()
    stale = () if has_a_sweep else old_sweep  # here, it would pass for a part of the new report
    loses_scores = old is None or not (is_rebuilt or holds_all_of(evaluations, old))
    to_keep = (*_OF_ANY_REPORT, *old_sweep) if loses_scores else stale
    with writing_into(out, to_keep, f"{out} held other results" if to_keep else ""):
        if not is_rebuilt:
            save_results(evaluations, out / "results.json")
        _write_report(evaluations, out)
    for name in stale:
        (out / name).unlink(missing_ok=True)


def _results_in(out: Path) -> list[Evaluation] | None:
    try:
        return load_results(out / "results.json")
    except FileNotFoundError:
        return []
    except ValueError:  # it is damaged, from a newer release, or not ours
        return None


def _write_report(evaluations: list[Evaluation], out: Path) -> None:
    """Everything that can be rebuilt from results.json."""
    storage.write_csv(out / "episodes.csv", *tables.episode_rows(evaluations))
    storage.write_text(out / "scoreboard.md", "\n".join(board.to_markdown() for board in evaluations))
    _write_table(out / "scoreboard", tables.scoreboard_rows(evaluations), map(tables.scoreboard_grid, evaluations))
    _write_table(out / "summary", tables.summary_rows(evaluations), tables.summary_grids(evaluations))
    leads = {board: tables.leads_on(board) for board in evaluations if len(board.entries) > 1}
    _write_table(out / "leads", tables.lead_rows(leads), starmap(tables.leads_grid, leads.items()))
    if sweeps := sweeps_in(evaluations):
        _write_table(out / "sweep", tables.sweep_rows(sweeps), tables.sweep_grids(sweeps))

    with plots.plain_style():
        drawn = figures.draw_all(evaluations)
        for name, figure in drawn.items():
            plots.save_figure(figure, out / f"{name}.pdf")
        shown = {name: plots.as_svg(figure) for name, figure in drawn.items() if name != "profiles"}
    storage.write_text(out / "report.html", page.render(evaluations, shown))


def _write_table(path: Path, rows: tables.Rows, grids: Iterable[Grid]) -> None:
    storage.write_csv(path.with_suffix(".csv"), *rows)
    storage.write_text(path.with_suffix(".tex"), latex.document(grids))
