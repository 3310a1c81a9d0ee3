"""A table of nodes: which `columns` give the positions, its `angles`, and the `nodes` themselves."""
