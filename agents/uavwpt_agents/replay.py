"""An animation of a contestant beside the oracle."""

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from uavwpt_agents.arena import Arena
from uavwpt_agents.contestants import Contestant
from uavwpt_agents.hindsight import nearest_optimum
from uavwpt_agents.runner import batches, fly_batch
from uavwpt_agents.text import one_line
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._types import FilePath
from uavwpt_gym.files import storage
from uavwpt_gym.rendering import FLIGHT, flight_views, to_frame
from uavwpt_gym.scenario import weights_of
from uavwpt_oracle import solve
from uavwpt_oracle.solution import score

_FRAMES = 41
_MILLISECONDS, _LAST_MILLISECONDS = 120, 2_500


def _until(trajectory: Trajectory, moment: float) -> Trajectory:
    times = np.append(trajectory.times[trajectory.times < moment], min(moment, trajectory.times[-1]))
    return Trajectory(times, trajectory.at(times))


def write_replay(contestant: Contestant, arena: Arena, layout: int, seed: int, path: FilePath) -> float:
    """Write the GIF of the same flight that the benchmark scores, and return its score."""
    scenario = arena.scenarios[layout]
    (flight,) = fly_batch(batches(contestant, arena, seed, 1)[layout])
    if flight.error:
        raise ValueError(f"{contestant.name} failed on layout {layout}, step {flight.step}: {flight.error}")
    best = solve(scenario)
    share = score(flight.objective, best.upper_bound)
    flown = Trajectory(np.linspace(0, scenario.duration, arena.steps + 1)[: len(flight.positions)], flight.positions)
    labels = f"{one_line(contestant.name)}: score {share:.4f}", "the optimum"
    _animate(scenario, list(zip(labels, (flown, nearest_optimum(best, flown)), strict=True)), path)
    return share


def _animate(scenario: Scenario, flights: list[tuple[str, Trajectory]], path: FilePath) -> None:
    figure = Figure((9, 4.4), dpi=90)
    views = flight_views(figure, scenario, (FLIGHT, "#009e73"))
    tallest = max((scenario.energy(flight) / weights_of(scenario)).max() for _, flight in flights)
    frames = []
    for moment in np.linspace(0, scenario.duration, _FRAMES):
        for view, (label, flight) in zip(views, flights, strict=True):
            so_far = _until(flight, moment)
            view.show(so_far, scenario.energy(so_far), label, tallest)
        frames.append(Image.fromarray(to_frame(figure)))
    palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)  # one for all frames, so that nothing flickers
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_MILLISECONDS] * len(rest) + [_LAST_MILLISECONDS]
    with storage.atomic(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
