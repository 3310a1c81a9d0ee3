"""The planner and the bound in the plane. docs/plane-bound.md has the argument."""
