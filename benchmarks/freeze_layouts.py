"""Draw the frozen layouts of any suite that has none yet. Existing files are never rewritten.

Each list has a random stream of its own, which no integer seed given to `reset` reaches.
"""

import zlib

import numpy as np

from uavwpt_agents.frozen import FORMAT_VERSION, layout_file
from uavwpt_gym.runtime.config import Config
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.storage import stamp, write_json
from uavwpt_gym.tasks import LINE


def drawn_layout(config: Config, drawn_keys: list[str], rng: np.random.Generator) -> dict:
    truth, told, noise = config.brief(rng, {})
    if config.task.fleet:
        starts = [start and np.round(start, 4).tolist() for start in truth.starts]
        return {"nodes": np.round(truth.scenario.nodes, 4).tolist(), "starts": starts}
    layout = {key: np.round(getattr(truth.members[0], key), 4).tolist() for key in drawn_keys}
    if config.task.wrong_map:
        on_the_map = {"nodes": np.round(told.scenario.nodes, 4).tolist(), "weights": told.scenario.weights}
        layout["survey"] = {"map": on_the_map, "noise": noise}
    return layout


for name in SUITES:
    if not layout_file(name).exists():
        config = Config({"suite": name}, SUITES[name].task.fleet)
        sampler = config.source.layouts
        drawn_keys = [*sampler.ranges, *["end"] * sampler.returns, *["weights"] * bool(config.errors)]
        data = stamp("layouts", FORMAT_VERSION) | {"suite": name}
        data["shared"] = {
            key: value
            for key, value in sampler.example.members[0].to_dict().items()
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
