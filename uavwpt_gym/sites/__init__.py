"""Reading users' sites, and writing plans in their coordinates.

The rule for a site: never drop what may be a coordinate, and never read degrees as metres.
This folder stands above the scenarios. `BaseScenario.load` is the one call up to it.
"""
