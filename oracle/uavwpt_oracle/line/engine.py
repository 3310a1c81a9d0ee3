"""The line's engine. It finds the optimum itself."""

from math import inf

from uavwpt_oracle.engine import Engine, FleetSearch, Progress
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.line.batch import Solver
from uavwpt_oracle.line.slices import certificate_of, run
from uavwpt_oracle.problem import GENEROUS, Outcome, Problem, cautious, is_closed


class LineEngine(Engine):
    default_rtol = 1e-6
    exact = True

    def _plan_quickly(self, problem: Problem, guess: Outcome | None) -> Outcome:
        outcome, _ = run(problem, polish=False)
        return outcome

    def _solve_alone(
        self, problem: Problem, certificate: bool, time_limit: float | None, progress: Progress | None
    ) -> Outcome:
        seconds = inf if time_limit is None else time_limit
        limit = Limit(seconds)
        outcome, tree = run(problem, True, certificate, seconds, progress)
        if outcome.value < tree.state["value"][0] * (1 - problem.rtol):
            # The plan hovers where only the bound's generosity lets a node harvest.
            safer, _ = run(cautious(problem, 4 * GENEROUS), True, False, limit.seconds_left)
            if safer.value > outcome.value:
                outcome = safer._replace(upper_bound=outcome.upper_bound)
        return outcome._replace(certificate=certificate_of(tree)) if certificate else outcome

    def _plan_alone(self, problem: Problem, show_progress: bool) -> Outcome:
        return self.solve([problem])

    def _fleet_search(self) -> FleetSearch:
        from uavwpt_oracle.line import fleet_search

        return fleet_search

    def _bound_quickly(self, problem: Problem) -> Outcome:
        rough = self.plan(problem)
        return rough if is_closed(problem, rough) else self.solve([problem])

    def batch_solver(self, size: int, num_nodes: int, rtol: float) -> Solver:
        return Solver(size, num_nodes, rtol)
