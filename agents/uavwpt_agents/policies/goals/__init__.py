"""The agent of `reinforce`. It chooses a node and a goal near it, and flies there.

It has no plan inside it, and learns with no teacher. Stored agents depend on every number in its `features` and its
`memory`, so a change to them needs a new version of their file.
"""
