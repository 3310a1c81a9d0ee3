"""Turns users' files into plain keywords, and knows no scenario.

The rule for a site: never drop what may be a coordinate, and never read degrees as metres.
"""
