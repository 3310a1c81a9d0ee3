"""An animation of a policy beside the best flight."""

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from uavwpt_gym import Trajectory
from uavwpt_gym.scenario import BaseScenario, weights_of
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.views.base import FLIGHT, to_frame
from uavwpt_gym.views.renderer import flight_views

_FRAMES = 41
_MILLISECONDS, _LAST_MILLISECONDS = 120, 2_500


def _until(trajectory: Trajectory, moment: float) -> Trajectory:
    times = np.append(trajectory.times[trajectory.times < moment], min(moment, trajectory.times[-1]))
    return Trajectory(times, trajectory.at(times))


def write_replay(scenario: BaseScenario, flights: list[tuple[str, Trajectory]], path: FilePath) -> None:
    """A GIF of two labelled flights, side by side."""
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
