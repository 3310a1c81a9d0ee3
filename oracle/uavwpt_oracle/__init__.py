"""The best flight, with a proven upper bound."""

from uavwpt_oracle.checking.claims import verify
from uavwpt_oracle.checking.errors import VerificationError
from uavwpt_oracle.expert.policy import OraclePolicy
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.missions.shortest import shortest_mission
from uavwpt_oracle.solution import Solution
from uavwpt_oracle.solver import plan, solve, solve_many
from uavwpt_oracle.wrappers import RegretReward, ScoreAgainstOptimum

__all__ = [
    "FleetSolution",
    "OraclePolicy",
    "RegretReward",
    "ScoreAgainstOptimum",
    "Solution",
    "VerificationError",
    "plan",
    "shortest_mission",
    "solve",
    "solve_many",
    "verify",
]
