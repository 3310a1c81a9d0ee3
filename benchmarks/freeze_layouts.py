"""Draw the frozen layouts of any suite that has none yet. Existing files are never rewritten.

Each list has a random stream of its own, which no integer seed given to `reset` reaches.
"""

import zlib

import numpy as np

from uavwpt_agents.frozen import FORMAT_VERSION, layout_file
from uavwpt_gym.multi_agent.config import FleetConfig
from uavwpt_gym.runtime.config import Config
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.storage import stamp, write_json
from uavwpt_gym.tasks import LINE


def drawn_layout(config: Config, drawn_keys: list[str], rng: np.random.Generator) -> dict:
    if isinstance(config, FleetConfig):
        fleet = config.draw_fleet(rng)
        starts = [start and np.round(start, 4).tolist() for start in fleet.starts]
        return {"nodes": np.round(fleet.scenario.nodes, 4).tolist(), "starts": starts}
    episode = config.begin(rng)
    layout = {key: np.round(getattr(episode.scenario, key), 4).tolist() for key in drawn_keys}
    if episode.options:
        told = {"nodes": np.round(episode.map.nodes, 4).tolist(), "weights": episode.map.weights}
        layout["survey"] = episode.options | {"map": told}
    return layout


for name in SUITES:
    if not layout_file(name).exists():
        config = FleetConfig(suite=name) if SUITES[name].uavs else Config(name)
        sampler = config.source
        drawn_keys = [*sampler.ranges, *["end"] * sampler.returns, *["weights"] * bool(config.errors)]
        data = stamp("layouts", FORMAT_VERSION) | {"suite": name}
        data["shared"] = {
            key: value
            for key, value in sampler.example.to_dict().items()
            if key not in (*drawn_keys, "format", "version")
        }
        for split in ("test", "validation"):
            rng = np.random.default_rng(
                np.random.SeedSequence(181100471, spawn_key=(zlib.crc32(f"{name}/{split}".encode()),))
            )
            count = 200 if config.geometry is LINE and not config.task.fleet else 100  # the others need frozen bounds
            data[split] = [drawn_layout(config, drawn_keys, rng) for _ in range(count)]
        write_json(layout_file(name), data)
        print("wrote", layout_file(name))
