"""What the environments are made of. The oracle and the benchmark read an episode or a batch through this folder."""
