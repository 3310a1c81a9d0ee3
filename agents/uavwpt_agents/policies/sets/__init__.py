"""One network for any number of nodes.

`scene` reads the observation back into nodes, and `rough_plan` makes a rough plan for them along one of the `routes`.
`paced_plan` is its successor, which also holds up on wide sites.
`view` gathers the features of both, and `network` turns them into a velocity.
None of it calls the solver.
"""
