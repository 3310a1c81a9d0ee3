"""Draw the frozen layouts of any suite that has none yet. Existing files are never rewritten.

Each list has a random stream of its own, which no integer seed given to `reset` reaches.
"""

import zlib

import numpy as np

from uavwpt_agents.frozen import FORMAT_VERSION, layout_file
from uavwpt_gym.episodes.config import Config
from uavwpt_gym.files.storage import stamp, write_json
from uavwpt_gym.suites import SUITES

LAYOUTS = {"line": 200, "plane": 100}  # in the plane, each needs a bound

for name in SUITES:
    if not layout_file(name).exists():
        sampler = Config(name).source
        drawn_keys = [*sampler.ranges, *(["end"] if sampler.returns else [])]
        data = stamp("layouts", FORMAT_VERSION) | {"suite": name}
        data["shared"] = {
            key: value
            for key, value in sampler.example.to_dict().items()
            if key not in (*drawn_keys, "format", "version")
        }
        for split in ("test", "validation"):
            stream = np.random.SeedSequence(181100471, spawn_key=(zlib.crc32(f"{name}/{split}".encode()),))
            rng = np.random.default_rng(stream)
            scenarios = [sampler(rng).to_dict() for _ in range(LAYOUTS[sampler.example.geometry])]
            data[split] = [{key: np.round(drawn[key], 4).tolist() for key in drawn_keys} for drawn in scenarios]
        write_json(layout_file(name), data)
        print("wrote", layout_file(name))
