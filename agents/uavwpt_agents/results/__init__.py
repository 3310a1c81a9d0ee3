"""A benchmark's results: their statistics, their table and their file."""

from uavwpt_agents.results.entry import Entry, Example, Failure
from uavwpt_agents.results.evaluation import Evaluation
from uavwpt_agents.results.file import load_results, save_results
from uavwpt_agents.results.merging import merge

__all__ = ["Entry", "Evaluation", "Example", "Failure", "load_results", "merge", "save_results"]
