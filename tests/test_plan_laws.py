"""Nothing obvious beats the oracle, on scenarios with everything mixed in. benchmarks/plan_soak.py is the long form."""

import pytest
from hypothesis import given

from mixed import CUT_OFF, examples, tasks
from plan_laws import baselines, shortfalls, tolerance
from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory
from uavwpt_gym.scenario import check_flyable
from uavwpt_oracle import plan
from uavwpt_oracle.paper import sca

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("count", [8, pytest.param(30, marks=pytest.mark.slow)])
def test_the_laws_about_plans_and_bounds(count):
    @examples(count)
    @given(tasks())
    def check(task):
        broken = {law: share for law, share in shortfalls(task).items() if share > tolerance(task, law)}
        assert not broken

    check()


CUT_OFF_NODES = [[1.3, 2.2], [29.2, 13.4], [28.8, 20.9], [21.3, 25.5], [0.1, 13.1], [0.7, 19.1]]
PLATEAU = PlaneScenario([[25.7, 14.6], [6.8, 20.1]], 3.3, 2, 16.7, weights=[3.6, 2.3])
SHORT_RANGE = PlaneScenario(CUT_OFF_NODES, 6.9, 3, 23.5, weights=[2.1, 1.6, 2, 5, 4.1, 3.1], channel=CUT_OFF)
RUGGED_NODES = [[28.42, 13.9223], [17.7926, 8.8106], [23.9175, 18.793], [6.5763, 0.3302]]
RUGGED = PlaneScenario(RUGGED_NODES, 2.72358, 1.36049, 27.8014, weights=[2.4157, 3.9535, 6.6075, 8.9322])


@pytest.mark.parametrize(
    "fleet",
    [
        Fleet(PLATEAU, [None] * 3),
        Fleet(SHORT_RANGE, [None] * 2),
        Fleet(RUGGED, [(27.006, 25.821), (13.114, -3.376), None], [(10.797, 24.22), None, (15.084, 18.187)]),
    ],
    ids=["a plateau", "a cut-off", "many local optima"],
)
def test_a_fleets_plan_earns_what_the_baselines_do_where_the_ascent_stalls(fleet):
    rival = max(fleet.objective(fleet.energy(flights)) for flights in baselines(fleet))
    assert fleet.objective(fleet.energy(plan(fleet))) >= 0.999 * rival


def test_a_spare_uav_hovers_where_it_reaches_both_nodes():
    site = PlaneScenario([[1.57, 6.97], [20.94, 4.36]], 7.37, 2.19, 5.66, channel=CUT_OFF)
    fleet = Fleet(site, [None] * 3)
    hovering = [Trajectory([0, site.duration], [point, point]) for point in [*site.nodes, (11.255, 5.665)]]
    assert fleet.objective(fleet.energy(plan(fleet))) >= 0.999 * fleet.objective(fleet.energy(hovering))


def test_sca_keeps_a_free_start_inside_the_site():
    site = Scenario(
        [5.965, 0.591, 1.908, 27.6, 29.252, 16.921],
        altitude=5.319,
        max_speed=1.381,
        duration=7.635,
        offsets=[2.134, 1.586, 1.652, -1.697, 1.554, -0.442],
        weights=[1.427, 5.916, 3.81, 5.091, 3.308, 1.089],
        channel=CUT_OFF,
    )
    fleet = Fleet(site, [None, 14.936], [None, 16.784])
    for member, flight in zip(fleet.members, sca(fleet, site.duration / 20, rtol=1e-4), strict=True):
        check_flyable(member, flight)
