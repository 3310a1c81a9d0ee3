"""Tables as people save them: from text to a `grid` of cells, and from there to a harvester's `curve`."""
