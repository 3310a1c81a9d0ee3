import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_oracle import plan
from uavwpt_oracle.missions.picture import draw_plan

NOTEBOOK = """
from IPython.core.interactiveshell import InteractiveShell
import gymnasium

shell, updates = InteractiveShell.instance(), []
shell.display_formatter.active_types = shell.display_formatter.format_types
shell.display_pub.publish = lambda data, *args, update=False, **more: updates.append(("image/png" in data, update))
env = gymnasium.make("uavwpt_gym:UavWpt-v0", render_mode="human")
env.reset(seed=0), env.step([0.0]), env.step([1.0]), env.close()
assert updates == [(True, False), (True, True), (True, True)], updates
"""


@pytest.mark.parametrize("kind", [Scenario, PlaneScenario])
def test_a_plans_labels_do_not_collide(kind):
    nodes = np.random.default_rng(0).uniform(0, 80, (14, 2))
    site = kind(nodes if kind is PlaneScenario else nodes[:, 0], 4, 4, 120)
    flight = plan(site)
    figure = draw_plan(site, [flight], site.energy(flight), [f"soil $_{k}" for k in range(14)])
    figure.draw_without_rendering()
    labels = [text for text in figure.axes[0].texts if text.get_text()]
    assert sum(text.get_text().endswith(" s") for text in labels) > 3 and len(labels) > 14
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(labels, 2))


def test_a_notebook_gets_one_picture_that_is_updated():
    subprocess.run([sys.executable, "-c", NOTEBOOK], check=True)
