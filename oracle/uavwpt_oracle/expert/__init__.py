"""The oracle inside an episode: the expert, the score and the regret."""
