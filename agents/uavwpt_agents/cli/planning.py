"""`uavwpt solve`, `verify` and `reproduce`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer
from typer import Argument, Option

from uavwpt_agents.cli.console import complain, say, show_table
from uavwpt_agents.cli.options import FILE_OPTIONS, Jobs, check_outputs, number_list, with_site_options
from uavwpt_gym import Scenario
from uavwpt_gym.files.site import Site, load_site
from uavwpt_gym.scenario import weights_of

if TYPE_CHECKING:
    from uavwpt_oracle import Solution


@with_site_options
def solve(
    file: Annotated[Path | None, Argument(help="A scenario (JSON, TOML) or a table of nodes (CSV, TSV, text).")] = None,
    nodes: Annotated[str | None, Option(help="The nodes' positions in metres, as 1,4,9.")] = None,
    harvested: Annotated[str | None, Option(help="The joules that each node already holds.")] = None,
    target_energy: Annotated[
        float | None, Option(help="Find the shortest mission that gives each node this many joules × its weight.")
    ] = None,
    rtol: Annotated[float, Option(help="The relative gap to prove.")] = 1e-6,
    time_limit: Annotated[float | None, Option(help="Seconds after which to stop with the best plan so far.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the solution as JSON.")] = False,
    plot: Annotated[Path | None, Option(help="Draw the plan into this PNG, PDF or SVG file.")] = None,
    waypoints: Annotated[Path | None, Option(help="Write the timed waypoints to this CSV file.")] = None,
    certificate: Annotated[Path | None, Option(help="Write the solution and its proof to this JSON file.")] = None,
    *,
    site: dict[str, Any],
) -> None:
    """Find the optimal flight, and prove it."""
    place = _site(file, nodes, site)
    check_outputs(file, plot, waypoints, certificate)
    if plot:
        from uavwpt_agents import plots

        plots.picture_format(plot)
    if target_energy is not None and ("duration" in site or harvested is not None or time_limit is not None):
        raise ValueError("--target-energy finds the duration; drop --duration, --harvested and --time-limit")
    held = None if harvested is None else number_list("harvested", harvested)

    import uavwpt_oracle

    if target_energy is None:
        best = uavwpt_oracle.solve(place.scenario, held, rtol, bool(certificate), time_limit=time_limit)
    else:
        best = uavwpt_oracle.shortest_mission(place.scenario, target_energy, rtol, bool(certificate))
    if certificate:
        best.save(certificate)
    if waypoints:
        place.save_waypoints(waypoints, best.trajectory)
    if plot:
        plots.plot_plan(best.scenario, best.trajectory, best.energy, plot)
    for note in [*place.notes, *_warnings(best, place)]:
        complain(note)
    if as_json:
        print(json.dumps(best.to_dict() | {"certificate": None, "names": place.names}))
        return
    _show_plan(best, place)
    if target_energy is not None:
        say(f"Shortest mission for {target_energy:g} J: {best.scenario.duration:.7g} s")


def _site(file: Path | None, nodes: str | None, keywords: dict[str, Any], /) -> Site:
    if (file is None) == (nodes is None):
        raise ValueError("give either a FILE or --nodes, as in: uavwpt solve --nodes 1,4,9,13,19")
    if file is not None:
        return load_site(file, **keywords)
    if unused := [key for key in FILE_OPTIONS if key in keywords]:
        raise ValueError(f"--{unused[0]} is for reading a FILE")
    return Site(Scenario.from_dict(keywords | {"nodes": number_list("nodes", nodes or "")}))


def _warnings(best: "Solution", place: Site) -> list[str]:
    from uavwpt_oracle.solver import why_zero

    if best.upper_bound == 0:
        return [f"the optimum is 0: {why_zero(best, place.names)}"]
    return [] if best.converged else [f"the search stopped at a gap of {best.gap:.2g}, short of rtol {best.rtol:g}"]


def _show_plan(best: "Solution", place: Site) -> None:
    scenario, t, x = best.scenario, best.trajectory.times, best.trajectory.positions
    legs = [
        [f"hover at {a:.3f} m" if a == b else f"fly from {a:.3f} to {b:.3f} m", f"{t0:.3f}", f"{t1 - t0:.3f}"]
        for t0, t1, a, b in zip(t, t[1:], x, x[1:], strict=False)
    ]
    show_table("Flight plan", ["leg", "from (s)", "for (s)"], legs)
    shares = best.energy / weights_of(scenario)
    columns = {
        "node": place.names or [str(k) for k in range(len(shares))],
        "x (m)": [f"{node:.3f}" for node in scenario.nodes],
        "offset (m)": [f"{offset:.2f}" for offset in scenario.offsets or ()],
        "weight": [f"{weight:g}" for weight in scenario.weights or ()],
        "energy (mJ)": [f"{1e3 * joules:#.6g}" for joules in best.energy],
        "": np.where(shares <= best.value * (1 + max(10 * best.rtol, 1e-5)), "worst", "").tolist(),
    }
    shown = {heading: cells for heading, cells in columns.items() if cells}
    show_table("Nodes", list(shown), zip(*shown.values(), strict=True))
    what = "energy" if scenario.weights is None else "energy / weight"
    say(f"Least {what}: {1e3 * best.value:#.7g} mJ, a mean power of {1e3 * best.value / scenario.duration:#.6g} mW")
    say(f"Upper bound: {1e3 * best.upper_bound:#.7g} mJ; certified gap {best.gap:.1e}")


def verify(
    file: Annotated[Path, Argument(help="A file from `uavwpt solve --certificate`.")],
    scenario: Annotated[Path | None, Option(help="Also check that it is about the scenario in this file.")] = None,
) -> None:
    """Check a certificate, with code that shares nothing with the search."""
    import uavwpt_oracle

    best = uavwpt_oracle.Solution.load(file)
    try:
        uavwpt_oracle.verify(best.scenario if scenario is None else Scenario.load(scenario), best)
    except uavwpt_oracle.VerificationError as error:
        complain(f"{file} is not valid: {error}")
        raise typer.Exit(1) from None
    say(f"Verified: the optimum lies between {best.value!r} and {best.upper_bound!r} J (gap {best.gap:.1e})")


def reproduce(
    out: Annotated[Path, Option(help="The folder for the figures and their CSV.")] = Path("figures"),
    full: Annotated[bool, Option("--full", help="SCA at the paper's slots of 0.01 m / V, not 0.1 m / V.")] = False,
    layouts: Annotated[int, Option(help="How many layouts to average over.")] = 20,
    jobs: Jobs = -1,
) -> None:
    """Redraw the paper's figures of max-min power against T and against V."""
    from uavwpt_agents import reproduce as figures

    for sweep, powers in figures.reproduce(out, layouts, figures.FULL if full else figures.QUICK, jobs).items():
        means = zip(sweep.values, powers.mean(axis=1), strict=True)
        rows = [[f"{value:g}", *(f"{power:.6f}" for power in row)] for value, row in means]
        show_table("Mean max-min power (mW)", [sweep.label, *figures.METHODS], rows)
    say(f"Wrote the figures and their CSV to {out}")
