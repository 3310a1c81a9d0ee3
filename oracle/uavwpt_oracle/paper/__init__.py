"""The methods of Hu, Yuan, Xu and Schmeink (arXiv 1811.00471), written to be read beside the paper.

`exhaustive_search` and `speed_free_bound` share only the physics with `solve`, so each checks the other. The two
baselines borrow the solver's hover points where the paper's own method does not reach: in the plane, and with a
non-linear harvester. docs/oracle.md maps the paper's lemmas and equations to these functions.
"""

from uavwpt_oracle.paper.algorithm1 import exhaustive_search
from uavwpt_oracle.paper.dual import speed_free_bound
from uavwpt_oracle.paper.heuristic import heuristic_shf
from uavwpt_oracle.paper.model import NotCovered, split_trajectory
from uavwpt_oracle.paper.successive import alternate, sca

__all__ = [
    "NotCovered",
    "alternate",
    "exhaustive_search",
    "heuristic_shf",
    "sca",
    "speed_free_bound",
    "split_trajectory",
]
