"""What both networks that imitate the oracle can train."""

from collections.abc import Iterator

from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.training.learners.base import TorchLearner, needs_the_stock_environment
from uavwpt_agents.training.settings import Settings


class Dagger(TorchLearner):
    general_view = "set"

    @classmethod
    def objections(cls, settings: Settings, target: Target) -> Iterator[str]:
        if target.config.task.wrong_map:
            yield "the oracle never looks for a node, so it is no teacher for a wrong map; use --algo reinforce"
        if target.config.task.hearing:
            yield "the oracle hears everything, so it is no teacher for a task with hearing; use --algo reinforce"
        if target.config.task.batteries:
            yield "dagger's networks do not see batteries; use --algo reinforce"
        if settings.reward != "plain" or target.config.reward:
            yield "dagger learns from the expert's actions, so it takes no --reward"
        yield from needs_the_stock_environment(settings, target)
