"""Nothing obvious beats the oracle, on scenarios with everything mixed in. benchmarks/plan_soak.py is the long form."""

import pytest
from hypothesis import given

from mixed import CUT_OFF, examples, tasks
from plan_laws import baselines, shortfalls, tolerance
from uavwpt_gym import Fleet, PlaneScenario
from uavwpt_oracle import plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@examples(30)
@given(tasks())
def test_the_laws_about_plans_and_bounds(task):
    broken = {law: share for law, share in shortfalls(task).items() if share > tolerance(task, law)}
    assert not broken


CUT_OFF_NODES = [[1.3, 2.2], [29.2, 13.4], [28.8, 20.9], [21.3, 25.5], [0.1, 13.1], [0.7, 19.1]]


@pytest.mark.parametrize(
    ("site", "uavs"),
    [
        (PlaneScenario([[25.7, 14.6], [6.8, 20.1]], 3.3, 2, 16.7, weights=[3.6, 2.3]), 3),
        (PlaneScenario(CUT_OFF_NODES, 6.9, 3, 23.5, weights=[2.1, 1.6, 2, 5, 4.1, 3.1], channel=CUT_OFF), 2),
    ],
    ids=["a plateau", "a cut-off"],
)
def test_a_fleets_plan_earns_what_the_baselines_do_where_the_ascent_stalls(site, uavs):
    fleet = Fleet(site, [None] * uavs)
    rival = max(fleet.objective(fleet.energy(flights)) for flights in baselines(fleet))
    assert fleet.objective(fleet.energy(plan(fleet))) >= 0.999 * rival
