"""The globally optimal flight, with a proven upper bound."""

from uavwpt_oracle.checker import VerificationError, verify
from uavwpt_oracle.mission import shortest_mission
from uavwpt_oracle.policy import OraclePolicy
from uavwpt_oracle.solution import Solution
from uavwpt_oracle.solver import solve, solve_many
from uavwpt_oracle.wrappers import RegretReward, ScoreAgainstOptimum

__all__ = [
    "OraclePolicy",
    "RegretReward",
    "ScoreAgainstOptimum",
    "Solution",
    "VerificationError",
    "shortest_mission",
    "solve",
    "solve_many",
    "verify",
]
