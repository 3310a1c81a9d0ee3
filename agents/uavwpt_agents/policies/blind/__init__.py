"""Policies for flight with a wrong map.

`belief` filters the reports. The `baselines` plan on that belief with the solver, and the `agent` without it.
"""
