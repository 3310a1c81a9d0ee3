"""The best plan for one UAV in the plane, by whichever planners suit the site."""

from uavwpt_gym.core.radio import LINEAR
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning import planner
from uavwpt_oracle.plane.planning.flights import localised
from uavwpt_oracle.plane.planning.pieces import affordable_stops, plan_in_pieces, toured
from uavwpt_oracle.problem import Outcome, Problem, best_of, cautious

_INSIDE = 1e-4  # of the radio power, so that the planner, which is cautious too, sees these points as within reach


def best_plan(problem: Problem, guess: Outcome | None, limit: Limit, show_progress: bool = False) -> Outcome:
    is_linear = problem.curve[0] == LINEAR
    first_share = limit.share(0.7)  # the rest is for a second plan, through the speed-free points
    tours_all_nodes = affordable_stops(problem, first_share) >= len(problem.nodes)
    own_limit = first_share if tours_all_nodes and not is_linear else limit
    if len(problem.nodes) <= planner.MAX_NODES:
        best = planner.plan(problem, guess, own_limit)
    elif show_progress:
        best = _in_pieces_with_a_bar(problem, own_limit)
    else:
        best = plan_in_pieces(problem, own_limit)
    if is_linear or guess is not None or limit.reached:
        return best
    return best_of([best, _by_speed_free_points(problem, limit)])


def _in_pieces_with_a_bar(problem: Problem, limit: Limit) -> Outcome:
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(f"Planning for {len(problem.nodes):,} nodes", total=1)
        return plan_in_pieces(problem, limit, lambda share: bar.update(task, completed=share))


def _by_speed_free_points(problem: Problem, limit: Limit) -> Outcome:
    """The best places to hover can lie on the edge of a node's reach, to which no slope leads."""
    from uavwpt_oracle.plane.speed_free import speed_free_prices  # late, so that other plans need not wait for SciPy

    local, origin = localised(cautious(problem, _INSIDE))
    stops = origin + speed_free_prices(local, limit.share(0.4)).points
    if not len(stops):
        stops = problem.nodes["point"]
    is_small = max(len(stops), len(problem.nodes)) <= planner.MAX_NODES
    return (planner.plan_through if is_small else toured)(problem, stops, limit)
