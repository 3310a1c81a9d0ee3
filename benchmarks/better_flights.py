"""Plan a suite's test layouts again, and ship the flights that beat the frozen ones, in the suite's next edition.

python benchmarks/better_flights.py SUITE

Bounds, certificates and validation values stay as they are, so no score changes but the oracle's.
The new file is used once `frozen.EDITIONS` names it.
"""

import json
import sys

from joblib import Parallel, delayed

from uavwpt_agents.frozen import EDITIONS, bounds_file, frozen_layouts
from uavwpt_gym.support.storage import write_json
from uavwpt_oracle import plan

WORTH_SHIPPING = 1e-4

suite = sys.argv[1]
frozen = json.loads(bounds_file(suite).read_bytes())
fleets = [layout.fleet for layout in frozen_layouts(suite)]
plans = Parallel(-1)(delayed(plan)(fleet) for fleet in fleets)
for number, (known, fleet, flights) in enumerate(zip(frozen["test"], fleets, plans, strict=True)):
    value = fleet.objective(fleet.energy(flights))
    print(f"layout {number}: {value / known['value'] - 1:+.3%}")
    if value > known["value"] * (1 + WORTH_SHIPPING):
        known.pop("trajectory", None)
        known["value"] = value
        known["trajectories"] = [{"times": one.times.tolist(), "positions": one.positions.tolist()} for one in flights]
write_json(bounds_file(suite).with_name(f"{suite}-bounds-v{EDITIONS.get(suite, 1) + 1}.json"), frozen)
