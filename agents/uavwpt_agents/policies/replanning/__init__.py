"""Baselines for tasks that hide something. They plan again as they learn, and know only what a policy is told.

Each UAV has a `pilot`, which plans for it alone. In a fleet, the pilots begin from one `common_plan`.
"""
