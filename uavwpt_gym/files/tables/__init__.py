"""Tables as people save them: from text to a `grid`, and from there to `nodes` or a `curve`."""
