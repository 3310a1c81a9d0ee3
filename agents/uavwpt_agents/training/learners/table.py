"""From an algorithm's name to its learner."""

from uavwpt_agents.training.learners.base import Learner
from uavwpt_agents.training.learners.evolution import BlindEvolution
from uavwpt_agents.training.learners.imitation import Imitation
from uavwpt_agents.training.learners.reinforce import Reinforce
from uavwpt_agents.training.learners.set_imitation import SetImitation
from uavwpt_agents.training.learners.stable_baselines import Dqn, Ppo, Sac
from uavwpt_agents.training.settings import Settings

LEARNERS: dict[str, type[Learner]] = {
    "ppo": Ppo,
    "sac": Sac,
    "dqn": Dqn,
    "dagger": Imitation,
    "es": BlindEvolution,
    "reinforce": Reinforce,
}
WITH_THE_SET_VIEW: dict[str, type[Learner]] = {"dagger": SetImitation}


def learner_for(settings: Settings) -> type[Learner]:
    return (WITH_THE_SET_VIEW if settings.view == "set" else LEARNERS)[settings.algorithm]
