import json
import os
import subprocess
import sys

import pytest

from support import objective
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_oracle import plan, solve

LINE, PLANE = [1, 4, 9, 13, 19], [[3, 4], [30, 8], [18, 35]]
FIRST_USE = f"""
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_oracle import interpreting, plan, solve, verify

interpreting.PATIENCE = 60  # so that a busy machine does not change the outcome
line, plane = Scenario({LINE}), PlaneScenario({PLANE}, 4, 3, 40)
verify(line, best := solve(line, certificate=True))
print([best.value, plane.objective(plane.energy(plan(plane)))])
"""


def test_small_jobs_need_no_compiler_and_agree_with_compiled_code(tmp_path):
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", FIRST_USE], env=empty_cache, capture_output=True, text=True)
    assert done.stderr == "" and not list(tmp_path.rglob("*.nbc"))
    plane = PlaneScenario(PLANE, 4, 3, 40)
    assert json.loads(done.stdout) == pytest.approx([solve(Scenario(LINE)).value, objective(plane, plan(plane))])
