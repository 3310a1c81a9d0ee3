"""Reading users' sites and harvester curves, and writing plans.

The rule for a site: never drop what may be a coordinate, and never read degrees as metres.
"""
