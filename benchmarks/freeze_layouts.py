"""Draw the frozen layouts that any suite lacks. Those that exist are never changed.

Each list has a random stream of its own, which no integer seed given to `reset` reaches.
"""

import json
import zlib

import numpy as np

from uavwpt_agents.frozen import FORMAT_VERSION, SPLITS, layout_file
from uavwpt_gym.batteries import BATTERY_KEYS, Batteries
from uavwpt_gym.runtime.config import Config
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.storage import stamp, write_json
from uavwpt_gym.tasks import LINE

NOISY = ("surge", "plane-blind", "patrol")  # whose scores spread widely, beside small leads


def rounded(value):
    if isinstance(value, Batteries):
        return {key: [float(f"{number:.5g}") for number in numbers] for key, numbers in value.items()}
    return np.round(value, 4).tolist()


def drawn_layout(config: Config, drawn_keys: list[str], rng: np.random.Generator) -> dict:
    truth, told, noise, surges = config.brief(rng, {})
    layout = {key: rounded(getattr(truth.members[0], key)) for key in drawn_keys}
    if config.task.fleet:
        layout.pop("start", None)
        layout["starts"] = [start and rounded(start) for start in truth.starts]
    if config.task.surges:
        layout["surges"] = [[round(time, 4), node, factor] for time, node, factor in surges]
    if config.task.wrong_map:
        on_the_map = {"nodes": rounded(told.scenario.nodes), "weights": told.scenario.weights}
        layout["survey"] = {"map": on_the_map, "noise": noise}
    return layout


def wanted(name: str, split: str) -> int:
    if name in NOISY and split == "test":
        return 400
    task = SUITES[name].task
    return 200 if task.geometry is LINE and not task.fleet else 100  # the others' bounds take longer


def freeze(name: str) -> None:
    config = Config({"suite": name}, SUITES[name].task.fleet)
    sampler = config.source.layouts
    drawn = dict.fromkeys("batteries" if key in BATTERY_KEYS else key for key in sampler.ranges)
    drawn_keys = [*drawn, *["end"] * sampler.returns, *["weights"] * bool(config.errors)]
    example = sampler.example.members[0].to_dict()
    shared = {key: value for key, value in example.items() if key not in (*drawn_keys, "format", "version")}
    data = stamp("layouts", FORMAT_VERSION) | {"suite": name, "shared": shared, "test": [], "validation": []}
    if layout_file(name).exists():
        data = json.loads(layout_file(name).read_bytes())
    for split in SPLITS:
        if len(data[split]) < wanted(name, split):
            stream = np.random.SeedSequence(181100471, spawn_key=(zlib.crc32(f"{name}/{split}".encode()),))
            rng = np.random.default_rng(stream)
            layouts = [drawn_layout(config, drawn_keys, rng) for _ in range(wanted(name, split))]
            data[split] += layouts[len(data[split]) :]
            write_json(layout_file(name), data)
            print("wrote", split, "layouts into", layout_file(name))


for name in SUITES:
    freeze(name)
