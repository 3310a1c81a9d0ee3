"""A good flight, quickly: short `tours` over the nodes, each improved by `ascent`."""
