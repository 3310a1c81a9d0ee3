"""The agent of `reinforce`. It chooses a node and a goal near it, and flies there.

It has no plan inside it, and learns from the return alone. Stored agents depend on every number in its `features`,
so a change to them needs a new name for the network.
"""
