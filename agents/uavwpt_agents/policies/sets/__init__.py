"""One network for any number of nodes.

`picture` reads the observation back into nodes, and `belief` corrects that picture where the map is wrong.
`view` adds rough estimates of the route and the hover times, and `network` turns it all into a velocity.
None of it calls the solver.
"""
