"""The plane's engine. It plans locally, and proves a bound with a gap."""

from uavwpt_oracle.engine import Engine, Progress
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.plane.limit import SECOND, Limit
from uavwpt_oracle.plane.planning import planner
from uavwpt_oracle.problem import Outcome, Problem

DEFAULT_WORK = 90 * SECOND  # about a minute on two cores
_PLANNING = 0.7  # of the limit, at most


class PlaneEngine(Engine):
    """Its imports are late, so that those who only plan small sites do not wait for SciPy."""

    default_rtol = 0.01
    exact = False

    def plan(self, problem: Problem, guess: Outcome | None = None) -> Outcome:
        return best_plan(problem, guess, Limit())

    def finished_plan(self, problem: Problem, show_progress: bool = False) -> Outcome:
        return best_plan(problem, None, Limit(), show_progress)

    def solve(
        self,
        problem: Problem,
        certificate: bool = False,
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> Outcome:
        from uavwpt_oracle.plane.proving import prove, warm_up

        with always_compiled():
            warm_up()
            limit = Limit(work=DEFAULT_WORK) if time_limit is None else Limit(seconds=time_limit)
            best = best_plan(problem, None, limit.share(_PLANNING), show_progress=progress is not None)
            return prove(problem, best, limit, certificate, progress)


def best_plan(problem: Problem, guess: Outcome | None, limit: Limit, show_progress: bool = False) -> Outcome:
    if len(problem.nodes) <= planner.MAX_NODES:
        return planner.plan(problem, guess, limit)
    from rich.console import Console
    from rich.progress import Progress as Bar

    from uavwpt_oracle.plane.planning.pieces import plan_in_pieces

    with Bar(console=Console(stderr=True), disable=not show_progress, redirect_stdout=False) as bar:
        task = bar.add_task(f"Planning for {len(problem.nodes):,} nodes", total=1)
        return plan_in_pieces(problem, limit, lambda share: bar.update(task, completed=share))
