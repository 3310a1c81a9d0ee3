"""One network for any number of nodes.

`scene` reads the observation back into nodes, and `rough_plan` makes a rough plan for them along one of the `routes`.
`view` gathers the features of both, and the `agent`'s network turns them into a velocity. None of it calls the solver.
"""
